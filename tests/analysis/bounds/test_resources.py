"""The bounds from what jobs hold while they run."""

import itertools
import random

import pytest
from hypothesis import given

import commsched as cs
from commsched._analysis.bounds import load_bound, lower_bound
from commsched._runtime.control import Run
from tests.analysis.bounds.test_devices import graph, problem_of, quick
from tests.analysis.test_holdings import plan_of, plan_on, tight
from tests.holdings import holding_cases


def optimum(edges, duration, needs, supplies, speeds):
    """Without delays. Some order and choice of hosts, each job as early as it fits, is optimal."""
    jobs = range(len(duration))

    def fits(job, host, start, end, placed):
        here = [(other, low, high) for other, (at, low, high) in placed.items() if at == host]
        return all(
            need[job] + sum(need[other] for other, low, high in here if low <= now < high) <= has
            for now in [start, *(low for _, low, _ in here if start < low < end)]
            for need, has in zip(needs, supplies[host], strict=True)
        )

    def extend(placed):
        if len(placed) == len(jobs):
            return max(end for *_, end in placed.values())
        best = float("inf")
        for job, host in itertools.product(set(jobs) - set(placed), range(len(speeds))):
            parents, took = [u for u, v in edges if v == job], duration[job] / speeds[host]
            if all(parent in placed for parent in parents):
                ready = max([0, *(placed[parent][2] for parent in parents)])
                times = sorted({ready, *(end for *_, end in placed.values() if end > ready)})
                for start in [t for t in times if fits(job, host, t, t + took, placed)][:1]:
                    best = min(best, extend({**placed, job: (host, start, start + took)}))
        return best

    return extend({})


def test_the_bound_against_brute_force():
    n_tight = 0
    for seed in range(60):
        rng, hosts = random.Random(seed), 1 + seed % 2
        edges = [edge for edge in itertools.combinations(range(5), 2) if rng.random() < 0.2]
        duration = [rng.choice([1, 2, 3, 7] if seed % 3 else [0.5, 1.25, 3]) for _ in range(5)]
        needs = [rng.choices(range(least, 5), k=5) for least in (1, 0, 0)]
        supplies = [rng.choices(range(2 if at else 4, 8), k=3) for at in range(hosts)]
        speeds, (cores, memory, gpus) = rng.choices([1, 1, 2], k=hosts), zip(*supplies, strict=True)
        held = {"cores": needs[0], "working_memory": needs[1], "resources": {"gpu": needs[2]}}
        dag = cs.Dag.from_edges(
            *([e[at] for e in edges] for at in (0, 1)), range(5), duration, **held
        )
        cluster = cs.Cluster(cores, speed=speeds, memory=memory, resources={"gpu": gpus})
        best = optimum(edges, duration, needs, supplies, speeds)
        bound = lower_bound(problem_of(dag, cluster), Run())
        assert bound <= best, seed
        n_tight += bound > 0.999 * best
    assert n_tight >= 30


@given(holding_cases(results=False, max_jobs=8))
def test_it_holds_with_kinds_pins_and_links(case):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method="list")
    assert lower_bound(problem_of(case.dag(), case.cluster(), case.delay), Run()) <= plan.makespan


@given(tight(shared=False))
def test_it_holds_where_results_fill_the_memory(tight):
    true = cs.simulate(plan_on(*tight))
    assert true.lower_bound <= true.makespan


def test_each_resource_counts_over_time():
    assert load_bound(problem_of(graph(12, cores=[2] * 12), cs.Cluster([4, 4]))) == 3
    dag = graph(9, resources={"gpu": [1] * 9})
    assert load_bound(problem_of(dag, cs.Cluster([8, 8], resources={"gpu": [0, 2]}))) == 5


def test_what_large_jobs_leave_over_is_of_no_use():
    assert quick(graph(8, cores=[3] * 8), cs.Cluster([5, 5])) == 4
    dag = graph(8, working_memory=[7, 7, 7, 7, 4, 4, 4, 4])
    assert quick(dag, cs.Cluster([8], memory=10)) == 6


def test_jobs_that_exclude_each_other_for_different_reasons_take_turns():
    resources = {"a": [1, 1, 0], "b": [0, 1, 1]}
    dag = cs.Dag.from_edges([0], [2], range(3), resources=resources)
    problem = problem_of(dag, cs.Cluster([3], resources={"a": 1, "b": 1}))
    assert lower_bound(problem, Run()) == 3


def test_a_resource_is_idle_until_the_jobs_that_need_it_are_released():
    dag = cs.Dag.from_edges([0] * 6, range(1, 7), range(7), [5] + [1] * 6, cores=[1] + [2] * 6)
    assert lower_bound(problem_of(dag, cs.Cluster([4])), Run()) == 8


@pytest.mark.parametrize(("memory", "bound"), [(3, 8), (12, 2), (1, 2)])
def test_a_running_job_holds_its_result_and_its_inputs(memory, bound):
    dag = cs.Dag.from_edges([0, 2, 4, 6], [1, 3, 5, 7], range(8), output=[2, 1] * 4)
    plan = plan_of(dag, [(job, 0, job) for job in range(8)], cs.Cluster([4], memory=memory))
    assert plan.lower_bound == bound
