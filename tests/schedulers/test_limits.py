"""What a limit may and may not do to a plan."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs

LINKS = st.sampled_from([{"delay": 3}, {"delay": 200}, {"bandwidth": 1}, {"host_bandwidth": 1}])


def layered(seed, width=12, depth=8, durations=(1, 2, 5), **needs):
    rng, jobs = np.random.default_rng(seed), width * depth
    target = np.repeat(np.arange(width, jobs), 3)
    source = (target // width - 1) * width + rng.integers(0, width, len(target))
    size = rng.choice([1, 2, 9], jobs)[source]
    needs = {name: [value] * (jobs - 1) + [last] for name, (value, last) in needs.items()}
    duration = rng.choice(durations, jobs)
    return cs.Dag.from_edges(source, target, range(jobs), duration, size=size, **needs)


@pytest.mark.parametrize("method", ["fast", "auto"])
@settings(max_examples=6)
@given(
    seed=st.integers(0, 999),
    links=LINKS,
    needs=st.sampled_from(
        [{"together": (None, "alone")}, {"memory": (1, 1)}, {"working_memory": (1, 1)}]
    ),
)
def test_a_limit_that_limits_nothing_changes_little(method, seed, links, needs):
    cluster = cs.Cluster([3] * 4, memory=10**6, **links)
    free, held = (cs.schedule(layered(seed, **one), cluster, method=method) for one in ({}, needs))
    assert held.makespan <= 1.1 * free.makespan


@settings(max_examples=5)
@given(
    seed=st.integers(0, 999),
    more=st.sampled_from([{"memory": 60}, {"host_bandwidth": 4}, {"cores": [2] * 6}]),
)
def test_more_memory_bandwidth_or_hosts_lengthen_little(seed, more):
    dag, given = layered(seed, memory=(1, 1)), {"cores": [2] * 3, "memory": 40, "host_bandwidth": 2}
    before, after = (cs.schedule(dag, cs.Cluster(**given | one)) for one in ({}, more))
    assert after.makespan <= 1.1 * before.makespan


def test_a_job_with_memory_is_copied_where_that_fits():
    dag = cs.Dag.from_edges([0, 0], [1, 2], range(3), [1, 9, 9], memory=[1, 5, 5])
    assert cs.schedule(dag, cs.Cluster([1, 1], memory=6), 20).makespan == 10
    assert cs.schedule(dag, cs.Cluster([1, 1], memory=[5, 6]), 20).makespan == 30


def test_spare_hosts_are_no_reason_to_send_results():
    dag = layered(0, width=6)
    one, four = (cs.schedule(dag, cs.Cluster([8] * n, host_bandwidth=10**4)) for n in (1, 4))
    assert (four.makespan, four.n_transfers) == (one.makespan, 0)


@pytest.mark.parametrize("method", ["fast", "list", "grow", "auto"])
@settings(max_examples=5)
@given(seed=st.integers(0, 999), durations=st.sampled_from([(1,), (0, 1, 5)]))
def test_a_makespan_survives_its_own_simulation(method, seed, durations):
    dag = layered(seed, 30, 4, durations, memory=(1, 1))
    plan = cs.schedule(dag, cs.Cluster([4] * 4, host_bandwidth=2, memory=36), method=method)
    assert cs.simulate(plan).makespan <= 1.01 * plan.makespan


def test_the_default_is_no_longer_than_a_plan_for_slower_plain_links():
    edges = [(40 * t + a, 40 * t + 40 + b) for t in range(5) for a, b in np.ndindex(40, 40)]
    edges = [(a, b) for a, b in edges if abs(b - 40 - a) <= 1]
    dag = cs.Dag.from_edges(*zip(*edges, strict=True), size=[32] * len(edges))
    shared = cs.Cluster([4] * 8, host_bandwidth=8)
    plain = cs.simulate(cs.schedule(dag, cs.Cluster([4] * 8, bandwidth=1)), shared)
    assert cs.schedule(dag, shared).makespan <= 1.03 * plain.makespan


@pytest.mark.parametrize("seed", range(4))
def test_jobs_that_fit_with_little_to_spare_are_packed(seed):
    rng, kinds, jobs = random.Random(seed), list("abcabcab"), range(150)
    host, memory = ([rng.randrange(most) for _ in jobs] for most in (8, 100))
    duration = {
        kind: [1 if kinds[at] == kind or rng.random() < 0.5 else None for at in host]
        for kind in "abc"
    }
    capacity = np.ceil(1.03 * np.bincount(host, memory))
    dag = cs.Dag.from_edges([], [], jobs, duration, memory=memory)
    rows = cs.schedule(dag, cs.Cluster([1] * 8, kind=kinds, memory=capacity), method="fast")
    rows = rows.to_arrow().to_pydict()
    taken = np.bincount(rows["machine"], np.take(memory, rows["job"]), 8)
    assert np.all(taken <= capacity)


@pytest.mark.parametrize("seed", range(4))
def test_a_few_large_jobs_on_each_host_are_packed(seed):
    memory = np.random.default_rng(seed).integers(50, 100, (4, 16))
    capacity, memory = 1.01 * memory.sum(axis=0), memory.ravel()
    dag = cs.Dag.from_edges([], [], range(64), memory=memory)
    rows = cs.schedule(dag, cs.Cluster([1] * 16, memory=capacity), method="fast").to_arrow()
    assert np.all(np.bincount(rows["machine"], memory[rows["job"]], 16) <= capacity)


def test_more_hosts_on_slow_connections_lengthen_little():
    edges = [(100 * t + a, 100 * t + 100 + b) for t in range(19) for a, b in np.ndindex(100, 100)]
    edges = [(a, b) for a, b in edges if abs(b - 100 - a) <= 1]
    dag = cs.Dag.from_edges(*zip(*edges, strict=True), size=[20] * len(edges))
    few, many = (cs.schedule(dag, cs.Cluster([4] * n, host_bandwidth=1)) for n in (2, 8))
    assert many.makespan <= 1.1 * few.makespan
