"""More or better hosts, in any order, never give a clearly longer plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import posed
from commsched._machines.replay.compaction import compacted
from commsched._runtime.control import Run
from commsched._schedulers.fast.greedy import greedy
from commsched._schedulers.host_sets import on_hosts, smaller_clusters
from tests.clusters import cluster_cases

FAR = 10_000
GRAPHS = {
    "fft": lambda: cs.generate.fft(points=32),
    "tree": lambda: cs.generate.in_tree(jobs=255),
    "stencil": lambda: cs.generate.stencil(steps=12, width=24),
    "band": lambda: cs.generate.band(jobs=300, degree=3, reach=60),
}
useful_hosts = st.lists(st.tuples(st.sampled_from([4, 8]), st.just(1)), min_size=1, max_size=3)
# Cores, speed, and the delay to all others: small and quick but far, or near but very slow.
useless_host = st.sampled_from([(1, 1.5, FAR), (2, 1.1, FAR), (1, 1, FAR), (16, 0.001, 2)])


def cluster_of(hosts):
    cores, speed, away = map(np.array, zip(*hosts, strict=True))
    delay = np.maximum.outer(away, away) * (1 - np.eye(len(hosts)))
    return cs.Cluster(cores, speed=speed, delay=delay)


@settings(max_examples=20)
@given(
    st.sampled_from(list(GRAPHS)),
    useful_hosts,
    st.lists(useless_host, min_size=1, max_size=12),
    st.booleans(),
    st.randoms(),
)
def test_useless_hosts_in_any_order_do_no_harm(graph, useful, useless, copies, rng):
    dag, hosts = GRAPHS[graph](), [(*host, 2) for host in useful]
    alone = cs.schedule(dag, cluster_of(hosts), copies=copies)
    hosts += useless
    rng.shuffle(hosts)
    plan = cs.schedule(dag, cluster_of(hosts), copies=copies)
    cs.validate(dag, plan)
    assert plan.makespan <= 1.05 * alone.makespan


@pytest.mark.parametrize("method", ["auto", "fast"])
@pytest.mark.parametrize("as_matrix", [False, True])
def test_one_large_host_is_found_among_small_quick_ones(method, as_matrix):
    delay = 1000 * (1 - np.eye(21)) if as_matrix else 1000
    cluster = cs.Cluster([1] * 20 + [32], speed=[1.5] * 20 + [1], delay=delay)
    assert cs.schedule(cs.generate.fft(points=32), cluster, method=method).makespan == 6


def test_a_rack_is_found_among_scattered_hosts():
    cluster = cluster_of([(1, 1, FAR)] * 90 + [(1, 1, 1)] * 8)
    problem = posed(cs.generate.wavefront(jobs=400)._data, cluster._data, 0)
    site = next(smaller_clusters(problem, Run(), problem.work))
    assert sorted(problem.platform.number[site.machine]) == list(range(90, 98))


@given(cluster_cases(), st.randoms())
def test_a_plan_on_some_hosts_keeps_its_times_on_all(case, rng):
    problem = posed(case.dag()._data, case.cluster()._data, case.delay)
    if problem.platform is not None:
        hosts = range(len(problem.platform.first_machine) - 1)
        site = on_hosts(problem, Run(), np.array(rng.sample(hosts, rng.randint(1, len(hosts)))))
        rows = compacted(site.problem, greedy(site.problem, Run(1)), Run(1))
        if rows.makespan <= problem.upper_bound:
            assert compacted(problem, site.back(rows), Run(1)).start.tolist() == rows.start.tolist()
