"""Results in memory on several cores and hosts, with all other features, by the plain checker."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from tests.holdings import check_holdings, holding_cases, rows_of

cases = st.booleans().flatmap(lambda shared: holding_cases(exact=True, shared=shared, max_jobs=12))
options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["auto", "fast"]),
        "copies": st.booleans(),
        "transfer_cost": st.sampled_from([0, 0, 2]),
    }
)


def schedule(case, **options):
    return cs.schedule(case.dag(), case.cluster(), case.delay, **options)


@settings(max_examples=80)
@given(cases, options, st.sampled_from([0.6, 0.8, 0.95]))
def test_a_plan_keeps_every_limit_or_is_refused(case, options, share):
    free = schedule(case, **options)
    check_holdings(case, free)
    case = case.with_memory([math.ceil(share * max(free.peak_memory)) + 1] * len(case.gpus))
    try:
        plan = schedule(case, **options)
    except cs.CommschedError as refusal:
        assert "memory" in str(refusal)
        assert max(free.peak_memory) > case.devices.capacity[0] or case.working
        return
    check_holdings(case, plan)
    cs.validate(plan.dag, plan)
    assert plan.lower_bound <= plan.makespan
    assert cs.simulate(plan).makespan <= 1.01 * plan.makespan
    assert options["copies"] or len(rows_of(plan)) == len(case.duration)


@settings(max_examples=40)
@given(cases, options)
def test_a_limit_that_is_met_anyway_changes_nothing(case, options):
    case = case._replace(working={}, devices=case.devices._replace(memory={}))
    free = schedule(case, **options)
    limits = [max(peak, 0.5) for peak in free.peak_memory]
    assert rows_of(schedule(case.with_memory(limits), **options)) == rows_of(free)


def centred(blocks):
    """x - x.mean(): each block is read for the mean, and again after it."""
    block, part, rest = np.arange(3 * blocks).reshape(3, -1)
    mean = np.full(blocks, 3 * blocks)
    source, target = np.concatenate([block, part, mean, block]), np.r_[part, mean, rest, rest]
    output = np.r_[np.repeat([100, 1, 1], blocks), 1]
    return cs.Dag.from_edges(source, target, np.arange(3 * blocks + 1), output=output)


@pytest.mark.parametrize(("method", "slack"), [("auto", 1.1), ("fast", 1.5)])
@pytest.mark.parametrize("cores", [[4], [2, 2], [1] * 4])
def test_blocks_are_made_again_on_all_cores(cores, method, slack):
    cluster = cs.Cluster(cores, bandwidth=100, memory=200 * cores[0] + 100)
    plan = cs.schedule(centred(40), cluster, method=method)
    cs.validate(plan.dag, plan)
    assert plan.makespan <= slack * (4 * 40 / 4 + 1)
    with pytest.raises(cs.CommschedError, match="least peak that was reached"):
        cs.schedule(centred(40), cluster, method=method, copies=False)


def test_the_bound_counts_the_repeats_of_one_host():
    plan = cs.schedule(centred(40), cs.Cluster([4], memory=900))
    assert (3 * 40 + 31) / 4 <= plan.lower_bound <= plan.makespan


def test_without_copies_results_are_spread_over_the_hosts():
    cluster = cs.Cluster([1] * 4, bandwidth=1, delay=100, memory=1100)
    plan = cs.schedule(centred(40), cluster, copies=False)
    assert 1000 < min(plan.peak_memory) <= max(plan.peak_memory) <= 1100


def test_a_lower_peak_costs_no_time():
    job = np.arange(1, 1023)
    edges = job, (job - 1) // 2, np.arange(1023)
    sized = cs.schedule(cs.Dag.from_edges(*edges, size=np.ones(1022)), cs.Cluster([4]))
    dag = cs.Dag.from_edges(*edges, output=np.ones(1023))
    plan = cs.schedule(dag, cs.Cluster([4]))
    before = cs.read_schedule(sized.to_arrow(), dag, machines=cs.Cluster([4]))
    assert plan.makespan == sized.makespan
    assert plan.peak_memory[0] <= before.peak_memory[0] / 4


def test_a_job_that_fits_nowhere_with_its_inputs_is_a_proof():
    dag = cs.Dag.from_edges(["a", "b"], ["c", "c"], list("abc"), output=[4, 4, 1])
    with pytest.raises(cs.CommschedError, match=r"reached is 9 of memory.*Less is proven"):
        cs.schedule(dag, cs.Cluster([1, 1], memory=8))


@pytest.mark.parametrize("more", [{"time_limit": 0.3}, {"method": "exact", "time_limit": 2}])
def test_longer_searches_keep_the_limit(more):
    pytest.importorskip("ortools")
    plan = cs.schedule(centred(5), cs.Cluster([1, 1], bandwidth=50, memory=210), **more)
    cs.validate(plan.dag, plan)
    assert plan.lower_bound <= plan.makespan <= 13
