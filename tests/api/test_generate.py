import inspect
import json
from itertools import product

import numpy as np
import pytest

import commsched as cs
from commsched import generate
from commsched._cli import generate as command
from commsched._cli.main import main


def parents_of(dag):
    return {row["job"]: set(row["parents"]) for row in dag.to_arrow().to_pylist()}


@pytest.mark.parametrize("family", generate.FAMILIES)
def test_each_family_comes_at_about_any_size(family):
    for jobs in (1, 2, 3, 7):
        assert 1 <= generate.FAMILIES[family](jobs=jobs).n_jobs <= 2 * jobs + 1
    for jobs in (1000, 54_321):
        dag = generate.FAMILIES[family](jobs=jobs)
        assert dag.n_jobs == pytest.approx(jobs, rel=0.4 if family == "fft" else 0.1)
        assert all(max(needs, default=-1) < job for job, needs in parents_of(dag).items())


@pytest.mark.parametrize("family", generate.FAMILIES)
@pytest.mark.parametrize("jobs", [0, -1, 2.5, "9", None, 10**9, 10**40])
def test_a_bad_size_is_refused(family, jobs):
    with pytest.raises(cs.CommschedError, match="jobs"):
        generate.FAMILIES[family](jobs=jobs)


def test_a_training_step_goes_forwards_and_backwards():
    step = generate.training_step(layers=2, width=2)
    expected = [[], [0], [1], [0, 2], [], [4], [5], [4, 6], [3, 7]]
    assert parents_of(step) == dict(enumerate(map(set, expected)))
    assert step.total_work == 13 and step.to_arrow()["output"].to_pylist() == [1] * 9


def test_a_bad_shape_is_refused():
    for make, message in [
        (lambda: generate.fft(points=12), "power of two"),
        (lambda: generate.cholesky(jobs=10, tiles=3), "either jobs or tiles"),
        (lambda: generate.stencil(width=3), "two of jobs, steps and width"),
        (lambda: generate.stencil(jobs=9, steps=3, width=3), "two of"),
        (lambda: generate.dense(layers=3, width=10**6), "edges are past the limit"),
        (lambda: generate.band(jobs=9, seed=-1), "seed"),
    ]:
        with pytest.raises(cs.CommschedError, match=message):
            make()


def test_any_two_sizes_fix_a_grid():
    shapes = [{"rows": 4, "width": 5}, {"jobs": 20, "rows": 4}, {"jobs": 20, "width": 5}]
    expected = {
        5 * row + cell: {5 * r + c for r, c in [(row - 1, cell), (row, cell - 1)] if min(r, c) >= 0}
        for row, cell in product(range(4), range(5))
    }
    assert all(parents_of(generate.wavefront(**shape)) == expected for shape in shapes)


def test_small_graphs_edge_by_edge():
    for dag, expected in [
        (generate.stencil(steps=2, width=3), [[], [], [], [0, 1], [0, 1, 2], [1, 2]]),
        (generate.dense(layers=3, width=2), [[], [], [0, 1], [0, 1], [2, 3], [2, 3]]),
        (generate.fork_join(stages=2, width=2), [[], [0], [0], [1, 2], [3], [3], [4, 5]]),
        (generate.out_tree(jobs=6, degree=3), [[], [0], [0], [0], [1], [1]]),
        (generate.in_tree(jobs=5), [[], [], [], [0, 1], [2, 3]]),
    ]:
        assert dag.to_arrow()["parents"].to_pylist() == expected


def test_each_output_of_the_fft_meets_each_input_once():
    inputs = {}
    for job, needs in parents_of(generate.fft(points=16)).items():
        inputs[job] = [leaf for parent in needs for leaf in inputs[parent]] or [job]
    assert len(inputs) == 16 * 5
    assert all(sorted(inputs[job]) == list(range(16)) for job in range(64, 80))


@pytest.mark.parametrize("tiles", [1, 2, 7])
def test_cholesky_follows_the_data_flow_of_the_algorithm(tiles):
    writer, expected, durations = {}, {}, []

    def call(cost, written, *read):
        expected[len(durations)] = {writer[tile] for tile in (written, *read) if tile in writer}
        writer[written] = len(durations)
        durations.append(cost)

    for k in range(tiles):
        call(1, (k, k))
        for i in range(k + 1, tiles):
            call(3, (i, k), (k, k))
        for j in range(k + 1, tiles):
            call(3, (j, j), (j, k))
            for i in range(j + 1, tiles):
                call(6, (i, j), (i, k), (j, k))
    dag = generate.cholesky(tiles=tiles)
    assert parents_of(dag) == expected
    assert dag.to_arrow()["duration"].to_pylist() == durations
    assert dag.total_work == tiles**3


@pytest.mark.parametrize("degree", [0, 1, 4, 50])
def test_random_families_have_exactly_their_degree(degree):
    for job, needs in parents_of(generate.band(jobs=300, degree=degree, reach=9)).items():
        assert len(needs) == min(degree, job, 9)
        assert needs <= set(range(max(0, job - 9), job))
    for job, needs in parents_of(generate.layered(layers=30, width=9, degree=degree)).items():
        assert len(needs) == (min(degree, 9) if job >= 9 else 0)
        assert all(parent // 9 == job // 9 - 1 for parent in needs)


def test_random_parents_cover_the_whole_reach():
    needs = parents_of(generate.band(jobs=5000, reach=50))
    counts = np.bincount([job - parent for job in needs for parent in needs[job]])[1:]
    assert len(counts) == 50 and counts.min() > counts.max() / 2


@pytest.mark.parametrize("family", [generate.band, generate.layered])
def test_the_seed_fixes_the_graph(family):
    first, again, other = (family(jobs=500, seed=seed).to_arrow() for seed in (1, 1, 2))
    assert first == again != other


def test_the_command_knows_every_family_and_shape():
    assert tuple(generate.FAMILIES) == command.FAMILIES
    names = {name for f in generate.FAMILIES.values() for name in inspect.signature(f).parameters}
    assert names == {"jobs", *command.SHAPES}


def test_the_command_writes_the_graph(tmp_path, capsys):
    path = str(tmp_path / "graph.parquet")
    flags = ["-n", "99", "--degree", "2", "--seed", "5", "-o", path, "--json"]
    assert main(["generate", "band", *flags]) == 0
    assert json.loads(capsys.readouterr().out) == {"jobs": 99, "edges": 195, "total_work": 99}
    assert parents_of(cs.read(path)) == parents_of(generate.band(jobs=99, degree=2, seed=5))
    assert main(["generate", "fft", *flags]) == 2
    assert "not --degree" in capsys.readouterr().err
    assert main(["generate", "band", "-o", path]) == 2
    assert "needs --jobs" in capsys.readouterr().err
