import numpy as np
import pytest

import commsched as cs
from commsched._runtime.control import Run
from commsched._runtime.jit import kernel
from commsched._schedulers.phased.sketches.choice import sketch_class
from commsched._schedulers.phased.sketches.estimate import measure_graph, most_live
from commsched._schedulers.phased.sketches.measure import (
    EDGES,
    WORK,
    clear,
    insert,
    merge,
    new_search,
    read,
)
from tests.reference import random_case
from tests.schedulers.phased.steps import ancestor_sets, edges_into, parents_of

both = pytest.mark.parametrize("sketch", ["registers", "bottom-t"])
CASE = random_case(0, 1200, 1, 0, degree=5, reach=100)


@pytest.fixture(scope="module")
def truth():
    parents = parents_of(CASE)
    sets = ancestor_sets(parents, CASE.duration).values()
    return np.array([[len(jobs), edges_into(parents, jobs, jobs)] for jobs in sets])


def estimates(dag, *arguments, **options):
    table = cs.estimate_ancestors(dag, *arguments, **options)
    return np.column_stack([table["ancestors"], table["edges"]])


@kernel
def _fill(sketch, row, jobs, weights):
    clear(sketch, row)
    for at in range(len(jobs)):
        insert(sketch, row, jobs[at], weights[at], np.int32(2))
    return read(sketch, row, np.int64(WORK)), read(sketch, row, np.int64(EDGES))


@kernel
def _merge(sketch, row, other):
    merge(sketch, row, row, other)


def fill(sketch, row, jobs, weights=1):
    weights = np.broadcast_to(weights, len(jobs)).astype(np.float32)
    return _fill(sketch, row, np.array(jobs, np.int32), weights)


def new(sketch, k=9, t=64, seed=0, scale=2.0**20):
    return sketch_class(sketch).new(3, k, t, scale, seed)


@both
@pytest.mark.parametrize("epsilon", [1 / 3, 0.1])
def test_estimates_are_within_epsilon(sketch, epsilon, truth):
    for seed in range(3):
        found = estimates(CASE.dag(), epsilon, seed, sketch=sketch)
        assert np.all(np.abs(found - truth) <= epsilon * truth)


@both
def test_one_repeat_is_unbiased_and_the_median_is_closer(sketch, truth):
    dag = CASE.dag()
    single, median = (
        np.array([estimates(dag, seed=seed, sketch=sketch, k=k)[-1] for seed in range(60)])
        / truth[-1]
        for k in (1, 7)
    )
    assert np.all(np.abs(single.mean(axis=0) - 1) < 0.07)
    assert np.all(median.std(axis=0) < 0.7 * single.std(axis=0))
    assert np.all(single.std(axis=0) < 0.22)


@both
def test_a_merge_is_the_sketch_of_the_union(sketch):
    counter = new(sketch)
    weights = np.random.default_rng(0).integers(0, 50, 500)
    for row, jobs in enumerate([np.arange(300), np.arange(200, 500), np.arange(500)[::-1]]):
        fill(counter, row, jobs, weights[jobs])
    rows = counter.cells.reshape(3, -1)
    assert not np.array_equal(rows[0], rows[2])
    for _ in range(2):  # equal hashes count once
        _merge(counter, 0, 1)
        assert np.array_equal(rows[0], rows[2])


@both
@pytest.mark.parametrize("size", [2, 30, 3000])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_work_is_weighted_by_duration(sketch, size, unit):
    for seed in range(5):
        weights = np.random.default_rng(seed).pareto(0.8, size) * unit
        counter = new(sketch, seed=seed, scale=4 * weights.sum())
        work, edges = fill(counter, 0, range(size), weights)
        assert (work, edges) == pytest.approx((weights.sum(), 2 * size), rel=1 / 3)


@both
def test_sets_past_three_million_jobs_do_not_overflow_the_hash(sketch):
    size = 3_000_000
    work, _ = fill(new(sketch, k=3, t=38), 0, np.arange(size) + 400_000_000)
    assert work == pytest.approx(size, rel=1 / 3)


def test_bottom_t_counts_exactly_under_t(truth):
    found = estimates(CASE.dag(), sketch="bottom-t", t=50)
    small = truth[:, 0] <= 50
    assert 100 < small.sum() < len(small)
    assert np.array_equal(found[small], truth[small])


def test_the_search_is_exact(truth):
    graph = CASE.dag()._data.graph
    nodes = measure_graph(graph, new_search(len(truth)), 0, Run()).nodes
    assert np.array_equal(np.column_stack([nodes["work"], nodes["edges"]]), truth)


def test_only_live_jobs_have_rows():
    assert most_live(cs.generate.stencil(width=50, steps=200)._data.graph) <= 53
    assert most_live(cs.Dag.from_edges(range(1000), [1000] * 1000)._data.graph) == 1


@both
def test_the_table_is_in_the_listed_order(sketch):
    dag = cs.Dag.from_edges(["a", "b"], ["b", "c"], jobs=list("cxab"), duration=[5, 0, 2, 7])
    assert cs.estimate_ancestors(dag, sketch=sketch).to_pydict() == {
        "job": list("cxab"),
        "ancestors": [3, 1, 1, 2],
        "edges": [2, 0, 0, 1],
    }
    assert len(cs.estimate_ancestors(cs.Dag.from_edges([], []), sketch=sketch)) == 0


@both
def test_the_seed_fixes_the_estimates(sketch):
    first, again, other = (estimates(CASE.dag(), seed=seed, sketch=sketch) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"epsilon": bad}, "epsilon must be") for bad in (0, 1, -1, float("nan"), "0.1", None)),
        ({"epsilon": 1e-200}, "larger epsilon"),
        ({"sketch": "hll"}, "registers, bottom-t"),
        ({"seed": -1}, "seed must be"),
        ({"k": 0}, "k must be"),
        ({"k": 1000}, "past the limit"),
        ({"t": 1}, "t must be"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(cs.CommschedError, match=words):
        cs.estimate_ancestors(cs.Dag.from_edges([0], [1]), **options)
