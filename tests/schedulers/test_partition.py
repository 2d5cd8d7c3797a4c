"""Partitions, and the schedules that are made from them."""

import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import grid_step, new_problem
from commsched._machines.variants import induced
from commsched._runtime.control import Run
from commsched._schedulers.partition.blocks import blocks, depths_of, slices
from commsched._schedulers.partition.components import components
from commsched._schedulers.partition.dispatch import dispatch
from commsched._schedulers.partition.multilevel import Cut, partition
from tests.reference import Case, as_plan, cases, check, planted, random_case


def problem_of(dag, machines, delay=1):
    return new_problem(dag._data.graph, machines, delay, step=grid_step(10**4))


def edges_of(problem):
    start, parents = problem.parent_start.tolist(), problem.parents.tolist()
    jobs = range(len(start) - 1)
    return [(parent, job) for job in jobs for parent in parents[start[job] : start[job + 1]]]


def sent(problem, part):
    return len({(u, part[v]) for u, v in edges_of(problem) if part[u] != part[v]})


def shuffled(dag, seed=0):
    table = dag.to_arrow()
    return cs.read(table.take(np.random.default_rng(seed).permutation(len(table))))


@given(cases(max_jobs=120), st.sampled_from([Cut(), Cut(windows=3), Cut(tightness=8)]))
def test_every_job_gets_a_machine(case, cut):
    problem = problem_of(case.dag(), case.machines, min(case.delay, 20))
    for part in (
        partition(problem, Run(), cut),
        blocks(problem, depths_of(problem)),
        slices(problem),
    ):
        assert len(part) == len(case.duration) and set(part) <= set(range(problem.machines))


def test_a_shuffled_mesh_is_cut_almost_as_well_as_into_columns():
    dag = shuffled(cs.generate.stencil(steps=60, width=120))
    problem = problem_of(dag, 4)
    part = partition(problem, Run(), Cut(windows=6))
    assert sent(problem, part) <= 1.5 * 2 * 3 * 59
    in_sixth = Counter(zip((depths_of(problem) // 10).tolist(), part.tolist(), strict=True))
    assert len(in_sixth) == 24 and max(in_sixth.values()) <= 1.25 * 300


def test_a_result_with_many_readers_counts_once_for_each_machine():
    problem = problem_of(cs.generate.cholesky(tiles=24), 16)
    by_nets, by_edges = (partition(problem, Run(), Cut(1, tightness)) for tightness in (0, 1e-9))
    assert sent(problem, by_nets) < 0.7 * sent(problem, by_edges)


def test_faster_hosts_get_more():
    dag, cluster = cs.generate.stencil(steps=40, width=100), cs.Cluster([1, 1], speed=[3, 1])
    problem = problem_of(dag, cluster._data)
    for part in partition(problem, Run(), Cut()), blocks(problem, depths_of(problem)):
        assert np.count_nonzero(part == 0) == pytest.approx(3000, rel=0.02)


@given(cases())
def test_connected_parts_stay_whole_and_are_spread(case):
    problem = problem_of(case.dag(), case.machines)
    part, graph = components(problem), nx.Graph(edges_of(problem))
    graph.add_nodes_from(range(len(part)))
    works = [problem.duration[list(jobs)].sum() for jobs in nx.connected_components(graph)]
    assert sent(problem, part) == 0
    loads = np.bincount(part, problem.duration, minlength=1)
    assert loads.max() <= problem.work / problem.machines + max(works, default=0) + 1e-9


@given(cases(machines=(2, 3, 70)), st.integers(0, 9))
def test_work_stealing_is_feasible_from_any_partition(case, seed):
    case = case._replace(delay=min(case.delay, 5))
    dag = case.dag()
    problem = problem_of(dag, case.machines, case.delay)
    part = np.random.default_rng(seed).integers(problem.machines, size=dag.n_jobs, dtype=np.int32)
    if problem.work and (rows := dispatch(problem, Run(), part, np.inf)):
        check(case, as_plan(case, dag, rows))
        assert len(rows.job) == dag.n_jobs


def test_idle_machines_steal_and_busy_ones_do_not():
    problem = problem_of(cs.Dag.from_edges([], [], jobs=range(40)), 4)
    part = np.repeat(np.arange(4, dtype=np.int32), [16, 10, 10, 4])
    rows = dispatch(problem, Run(), part, 10)
    assert rows.makespan == 10 and np.count_nonzero(part[rows.job] != rows.machine) == 6
    chain = problem_of(cs.Dag.from_edges(range(39), range(1, 40)), 4)
    assert dispatch(chain, Run(), part, 20) is None


@given(cases(), st.integers(0, 9))
def test_a_slice_has_the_edges_among_its_jobs(case, seed):
    problem = problem_of(case.dag(), 3)
    jobs = sorted(random.Random(seed).sample(range(len(case.duration)), len(case.duration) // 2))
    part = induced(problem, np.array(jobs, np.int32))

    def delays(problem):
        own = problem.transfer.tolist() or [0.0] * len(problem.parents)
        return dict(zip(edges_of(problem), own, strict=True))

    expected = {edge: own for edge, own in delays(problem).items() if set(edge) <= set(jobs)}
    assert {(jobs[u], jobs[v]): own for (u, v), own in delays(part).items()} == expected
    assert part.duration.tolist() == problem.duration[jobs].tolist()


def test_locality_is_found_where_the_numbering_hides_it():
    case = planted(machines=6, length=600, delay=40)
    plan = cs.schedule(case.dag(), 6, 40)
    check(case, plan)
    assert plan.makespan <= 1.08 * 600


def test_fast_keeps_cones_together():
    cones = [random_case(seed, 200, 1, 0, 2, 100).edges for seed in range(8)]
    edges = {(200 * at + u, 200 * at + v): 0 for at, cone in enumerate(cones) for u, v in cone}
    plan = cs.schedule(Case(dict.fromkeys(range(1600), 1), edges, 4, 5).dag(), 4, 5, method="fast")
    assert (plan.makespan, plan.n_transfers) == (400, 0)
