import pytest
from hypothesis import given

import commsched as cs
from commsched._solve.methods import METHODS
from tests.reference import cases, check

HEURISTICS = [name for name in METHODS if name != "exact"]


@pytest.mark.parametrize("method", HEURISTICS)
@given(case=cases())
def test_every_method_is_feasible(method, case):
    dag = case.dag()
    plan = cs.schedule(dag, case.machines, case.delay, method=method)
    check(case, plan)
    cs.validate(dag, plan)
    assert plan.lower_bound <= plan.makespan <= dag.total_work * (1 + 1e-12)
