"""How good plans are where hosts differ by job, or memory or connections are scarce."""

import math
import random

import numpy as np
import pytest

import commsched as cs
from tests.reference import random_case

# The example of Topcuoglu, Hariri and Wu (2002): three times for each task, and each edge's cost.
TIMES = [
    *[(14, 16, 9), (13, 19, 18), (11, 13, 19), (13, 8, 17), (12, 13, 10)],
    *[(13, 16, 9), (7, 15, 11), (5, 11, 14), (18, 12, 20), (21, 7, 16)],
]
EDGES = {
    **{(0, 1): 18, (0, 2): 12, (0, 3): 9, (0, 4): 11, (0, 5): 14, (1, 7): 19, (1, 8): 16},
    **{(2, 6): 23, (3, 7): 27, (3, 8): 23, (4, 8): 13, (5, 7): 15},
    **{(6, 9): 17, (7, 9): 11, (8, 9): 13},
}


def by_list(times, edges, looks_ahead):
    """The makespan of HEFT or PEFT, in plain Python. Jobs are numbered along the edges."""
    machines, jobs = range(len(times[0])), range(len(times))
    children = {job: [(b, cost) for (a, b), cost in edges.items() if a == job] for job in jobs}
    parents = {job: [(a, cost) for (a, b), cost in edges.items() if b == job] for job in jobs}
    rank, ahead = {}, {}

    def onward(child, cost, at):
        return min(ahead[child][to] + times[child][to] + cost * (to != at) for to in machines)

    for job in reversed(jobs):
        ahead[job] = [max((onward(*c, at) for c in children[job]), default=0) for at in machines]
        longest = max((cost + rank[child] for child, cost in children[job]), default=0)
        rank[job] = np.mean(ahead[job]) if looks_ahead else np.mean(times[job]) + longest
    placed, spans = {}, [[] for _ in machines]

    def end_on(job, at):
        arrivals = (placed[a][1] + cost * (placed[a][0] != at) for a, cost in parents[job])
        start = max(arrivals, default=0)
        for opens, closes in sorted(spans[at]):
            if start + times[job][at] > opens:
                start = max(start, closes)
        return start + times[job][at]

    while len(placed) < len(jobs):
        ready = [j for j in jobs if j not in placed and all(a in placed for a, _ in parents[j])]
        job = max(ready, key=rank.get)
        at = min(machines, key=lambda at: end_on(job, at) + looks_ahead * ahead[job][at])
        placed[job] = at, end_on(job, at)
        spans[at].append((placed[job][1] - times[job][at], placed[job][1]))
    return max(end for _, end in placed.values())


def by_auto(times, edges, **options):
    by_kind = {f"P{at}": column for at, column in enumerate(zip(*times, strict=True))}
    ends = zip(*edges, strict=True)
    dag = cs.Dag.from_edges(*ends, range(len(times)), by_kind, list(edges.values()))
    plan = cs.schedule(dag, cs.Cluster([1] * len(by_kind), kind=list(by_kind)), **options)
    cs.validate(dag, plan)
    return plan.makespan


def test_the_example_of_heft():
    assert (by_list(TIMES, EDGES, False), by_list(TIMES, EDGES, True)) == (80, 85)
    assert by_auto(TIMES, EDGES, copies=False) <= 76
    assert by_auto(TIMES, EDGES) <= 73


def random_times_and_edges(seed, jobs):
    rng = random.Random(seed)
    graph = random_case(seed, jobs, 1, 0)
    number, kinds = {job: at for at, job in enumerate(sorted(graph.duration))}, 2 + seed % 4
    times = [[rng.uniform(1, 30) for _ in range(kinds)] for _ in number]
    edges = {(number[a], number[b]): rng.uniform(0, 10 * seed) for a, b in graph.edges}
    return times, edges


@pytest.mark.parametrize("seed", range(6))
def test_auto_is_no_longer_than_heft_or_peft(seed):
    times, edges = random_times_and_edges(seed, 30)
    least = min(by_list(times, edges, looks_ahead) for looks_ahead in (False, True))
    assert by_auto(times, edges, copies=False) <= least * (1 + 1e-9)


@pytest.mark.parametrize("method", ["heft", "peft"])
@pytest.mark.parametrize("seed", range(8))
def test_heft_and_peft_are_the_published_algorithms(method, seed):
    times, edges = random_times_and_edges(seed, 40 + 30 * seed) if seed else (TIMES, EDGES)
    expected = by_list(times, edges, method == "peft")
    assert by_auto(times, edges, method=method) == pytest.approx(expected)


def test_scarce_memory_goes_to_the_jobs_that_gain_most():
    """In a chain, the first half gains 1 on the accelerator and the second 99. It holds half."""
    duration = {"cpu": [2] * 20 + [100] * 20, "gpu": [1] * 40}
    dag = cs.Dag.from_edges(range(39), range(1, 40), range(40), duration, memory=[1] * 40)
    cluster = cs.Cluster([1, 1], kind=["cpu", "gpu"], memory=[math.inf, 20], delay=5)
    assert cs.schedule(dag, cluster).makespan == 20 * 2 + 5 + 20


def test_a_copy_saves_a_queue():
    """Sent to three hosts at once, the result takes 6; to one alone, 2; and to make again, 3."""
    dag = cs.Dag.from_edges([0] * 4, [1, 2, 3, 4], range(5), [3] + [20] * 4, size=[2] * 4)
    cluster = cs.Cluster([1] * 4, host_bandwidth=1)
    assert cs.schedule(dag, cluster, copies=False).makespan == 3 + 6 + 20
    assert cs.schedule(dag, cluster).makespan == 3 + 20


@pytest.mark.parametrize("method", ["auto", "fast"])
def test_one_host_alone_may_be_quickest(method):
    """Eight rounds in which each of 8 jobs reads all of the round before."""
    edges = [(8 * at + a, 8 * at + 8 + b) for at in range(7) for a in range(8) for b in range(8)]
    dag = cs.Dag.from_edges(*zip(*edges, strict=True), size=[0.9] * len(edges))
    cluster = cs.Cluster([4] * 2, host_bandwidth=1)
    assert cs.schedule(dag, cluster, method=method, copies=False).makespan <= 16


@pytest.mark.parametrize("method", ["auto", "fast", "list", "copy", "grow", "near-linear"])
def test_a_plan_keeps_its_promise(method):
    graph = random_case(1, 150, 1, 0, degree=3)
    rng = random.Random(1)
    sizes = [rng.uniform(0, 4) for _ in graph.edges]
    dag = cs.Dag.from_edges(*zip(*graph.edges, strict=True), size=sizes)
    plan = cs.schedule(dag, cs.Cluster([3, 2, 2, 1], host_bandwidth=[4, 2, 2, 1]), method=method)
    assert cs.simulate(plan).makespan == pytest.approx(plan.makespan, rel=0.03)


@pytest.mark.parametrize("method", ["auto", "fast", "list", "copy", "grow"])
def test_more_hosts_than_a_mask_holds(method):
    graph, rng = random_case(2, 200, 1, 0), random.Random(2)
    jobs = list(graph.duration)
    duration = {"a": [1] * 200, "b": [rng.choice([None, 0.5]) for _ in jobs]}
    pins = [rng.choice([None] * 30 + [76]) for _ in jobs]
    ends = zip(*graph.edges, strict=True)
    dag = cs.Dag.from_edges(
        *ends, jobs, duration, size=[1] * len(graph.edges), memory=[1] * 200, host=pins
    )
    memory = [30 if host == 76 else 3 for host in range(80)]
    cluster = cs.Cluster([2] * 80, kind=list("ab" * 40), memory=memory, host_bandwidth=2)
    plan = cs.schedule(dag, cluster, method=method)
    cs.validate(dag, plan)
    assert plan.makespan < 100


def test_a_time_limit_gives_no_longer_plan():
    assert by_auto(TIMES, EDGES, time_limit=0.5) <= by_auto(TIMES, EDGES)


@pytest.mark.parametrize("method", ["auto", "fast", "list"])
def test_no_jobs(method):
    dag = cs.Dag.from_edges([], [], [], {"a": [], "b": []}, memory=[], host=[], together=[])
    cluster = cs.Cluster([1, 2], kind=["a", "b"], memory=1, host_bandwidth=1)
    assert cs.schedule(dag, cluster, method=method).makespan == 0
