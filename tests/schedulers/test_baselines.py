"""`heft` and `peft` on identical machines. test_hosting.py sets them beside their papers."""

import pytest
from hypothesis import given, settings

import commsched as cs
from tests.holdings import check_holdings, holding_cases
from tests.reference import Case, cases, check

pytestmark = pytest.mark.parametrize("method", ["heft", "peft"])


@given(case=cases())
def test_every_job_runs_once(method, case):
    plan = cs.schedule(case.dag(), case.machines, case.delay, method=method)
    check(case, plan)
    assert (plan.method, len(plan.to_arrow())) == (method, len(case.duration))


@settings(max_examples=40)
@given(case=holding_cases(results=False))
def test_jobs_wait_for_their_resources(method, case):
    check_holdings(case, cs.schedule(case.dag(), case.cluster(), case.delay, method=method))


def test_the_plan_stands_where_one_machine_is_quicker(method):
    dag = cs.Dag.from_edges(["a", "b"], ["c", "c"])
    assert cs.schedule(dag, 2, 100, method=method).makespan == 102


def test_a_wide_slot_is_found_behind_many_narrow_ones(method):
    """A hub on one machine feeds the other, which idles for 1 between its jobs, and once for 3."""
    hub = {("hub", at): 2 + 2 * (at == 50) for at in range(60)}
    duration = {f"hub{at}": time for (_, at), time in hub.items()} | {"wide": 3}
    duration |= {f"leaf{at}": 1 for at in range(60)} | {"end": 5}
    edges = {(f"hub{at}", f"hub{at + 1}"): 0 for at in range(59)}
    edges |= {(f"hub{at}", f"leaf{at}"): 0 for at in range(60)}
    edges |= {(f"leaf{at}", "end"): 0 for at in range(60)} | {("hub0", "wide"): 0}
    case = Case(duration, edges, 2, 0)
    rows = cs.schedule(case.dag(), 2, method=method).to_arrow().to_pylist()
    assert [row["start"] for row in rows if row["job"] == "wide"] == [101]


def test_a_plan_whose_results_do_not_fit_is_refused(method):
    dag = cs.generate.training_step(layers=8)
    assert cs.schedule(dag, cs.Cluster([1], memory=20), method=method).duplicated_work == 0
    with pytest.raises(cs.CommschedError, match=f"'{method}' cannot keep results within a limit"):
        cs.schedule(dag, cs.Cluster([1], memory=5), method=method)
