"""Every method where jobs hold cores, memory and named resources while they run."""

import random
from itertools import permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from tests.holdings import check_holdings, holding_cases

TAKERS = ["auto", "fast", "list", "copy", "grow"]


def tight(case, spare):
    """Each host can hold all that stays for the whole plan, and one job's working memory."""
    least = sum(case.devices.memory.values()) + max(case.working.values(), default=0)
    return case.with_memory([least + spare] * len(case.hosts.cores))


@pytest.mark.parametrize("method", [*TAKERS, "exact"])
@settings(max_examples=40)
@given(
    data=st.data(),
    shared=st.booleans(),
    copies=st.booleans(),
    spare=st.sampled_from([0, 1, 4]),
    options=st.sampled_from([{}, {}, {"transfer_cost": 1}, {"timeout": 0}]),
)
def test_no_host_gives_out_more_than_it_has(method, data, shared, copies, spare, options):
    size = 6 if method == "exact" else 20
    case = tight(data.draw(holding_cases(results=False, shared=shared, max_jobs=size)), spare)
    options = {"method": method, "copies": copies, **options}
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, **options)
    check_holdings(case, plan)
    assert copies or len(plan.to_arrow()) == len(case.duration)
    assert plan.lower_bound <= plan.makespan * (1 + 1e-9)
    assert cs.simulate(plan).makespan <= plan.makespan * 1.01


def least_makespan(duration, edges, needs, supply, hosts, delay):
    """Without copies. Some list of the jobs, each put into its first gap, gives an optimum."""
    best = sum(duration)
    for order in permutations(range(len(duration))):
        if any(order.index(source) > order.index(target) for source, target in edges):
            continue
        for host in product(range(hosts), repeat=len(order)):
            end, running = {}, {}
            for job in order:
                inputs = (end[a] + delay * (host[a] != host[b]) for a, b in edges if b == job)
                start = max(inputs, default=0)
                while any(
                    need[job] + sum(need[j] for j in running.get((host[job], now), ())) > has
                    for need, has in zip(needs, supply, strict=True)
                    for now in range(start, start + duration[job])
                ):
                    start += 1
                end[job] = start + duration[job]
                for now in range(start, end[job]):
                    running.setdefault((host[job], now), []).append(job)
            best = min(best, max(end.values()))
    return best


@pytest.mark.parametrize("seed", range(12))
def test_small_cases_reach_the_optimum_of_brute_force(seed):
    rng, hosts, jobs = random.Random(seed), 1 + seed % 2, range(6 - seed % 2)
    edges = [(a, b) for b in jobs for a in range(b) if rng.random() < 0.25]
    duration, *needs = ([rng.randint(1, most) for _ in jobs] for most in (5, 3, 4, 2))
    dag = cs.Dag.from_edges(
        *([edge[end] for edge in edges] for end in (0, 1)),
        jobs,
        duration,
        cores=needs[0],
        working_memory=needs[1],
        resources={"gpu": needs[2]},
    )
    cluster = cs.Cluster([4] * hosts, memory=6, resources={"gpu": 3})
    least = least_makespan(duration, edges, needs, (4, 6, 3), hosts, 2)
    proven = cs.schedule(dag, cluster, 2, method="exact", copies=False)
    assert (proven.makespan, proven.optimal) == (least, True)
    default = cs.schedule(dag, cluster, 2, copies=False)
    assert default.lower_bound <= default.makespan == least


def test_memory_that_is_given_back_serves_the_next_job():
    dag = cs.Dag.from_edges([], [], range(6), working_memory=[10] * 6)
    assert cs.schedule(dag, cs.Cluster([8], memory=25)).makespan == 3


def test_plain_machines_can_each_run_any_one_job():
    dag = cs.Dag.from_edges([], [], range(4), cores=[8] * 4, resources={"gpu": [1] * 4})
    assert cs.schedule(dag, 2).makespan == 2


@pytest.mark.parametrize(
    "needs", [{"cores": [1, 9]}, {"working_memory": [1, 99]}, {"resources": {"gpu": [1, 3]}}]
)
def test_a_job_that_fits_no_host_is_refused_by_name(needs):
    dag = cs.Dag.from_edges(["small"], ["huge"], ["small", "huge"], **needs)
    with pytest.raises(cs.CommschedError, match="'huge'"):
        cs.schedule(dag, cs.Cluster([8, 4], memory=50, resources={"gpu": [0, 2]}))


@pytest.mark.parametrize("method", ["near-linear", "lepere-rapine"])
def test_the_phased_methods_refuse_resources(method):
    dag = cs.Dag.from_edges([], [], range(3), cores=[2, 2, 2])
    with pytest.raises(cs.CommschedError, match="cannot keep to the graph's cores"):
        cs.schedule(dag, cs.Cluster([3]), method=method)
