"""Adjacency matrices, wherever they come from."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

from tests.formats.reading import read, refusal, saved

MATRIX = np.array([[0, 0, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]])
EDGES = {(0, 2), (0, 3), (3, 1)}
BANNER = "%%MatrixMarket matrix coordinate "


def test_matrix_market_without_a_diagonal(tmp_path):
    path = saved(tmp_path, BANNER + "pattern general\n3 3 2\n1 3\n2 3\n")
    assert set(read(path, format="adjacency")[1]) == {(1, 3), (2, 3)}
    assert set(read(path, format="mtx")[1]) == {(3, 1), (3, 2)}
    assert read(path, "has no diagonal") == read(path, format="mtx")


@pytest.mark.parametrize(("scale", "notice"), [(1, None), (-2.5, "values"), (1j, "values")])
def test_an_adjacency_matrix_as_scipy_writes_it(scale, notice, tmp_path):
    scipy.io.mmwrite(path := tmp_path / "a.mtx", scipy.sparse.coo_array(MATRIX * scale))
    assert set(read(path, notice, format="adjacency")[1]) == {(i + 1, j + 1) for i, j in EDGES}


def test_what_is_no_edge_in_matrix_market(tmp_path):
    path = saved(tmp_path, BANNER + "real general\n2 2 2\n1 2 1\n2 1 0.0\n")
    assert set(read(path, format="adjacency")[1]) == {(1, 2)}
    path = saved(tmp_path, BANNER + "pattern symmetric\n2 2 1\n2 1\n")
    assert "no direction" in refusal(path, format="adjacency")


def test_dense_arrays():
    masked = np.ma.masked_equal(np.where(MATRIX, 1, 9), 9)
    for array in (MATRIX, MATRIX.astype(bool), MATRIX.astype(float), masked):
        assert set(read(array, format="adjacency")[1]) == EDGES
    assert set(read(np.tri(2), format="mtx")[1]) == {(0, 1)}
    assert "format='adjacency'" in refusal(MATRIX)
    assert "square" in refusal(MATRIX[:2], format="adjacency")
    assert "finite numbers" in refusal(np.where(MATRIX, 1, np.nan), format="adjacency")
    assert "finite numbers" in refusal(MATRIX.astype(str), format="adjacency")
    assert "no matrix" in refusal(pa.table({"source": [1], "target": [2]}), format="adjacency")


def test_a_frame_gives_its_labels():
    frame = pd.DataFrame(MATRIX, list("abcd"), list("abcd"))
    assert set(read(frame, format="adjacency")[1]) == {("a", "c"), ("a", "d"), ("d", "b")}
    assert "same labels" in refusal(frame[::-1], format="adjacency")
    assert "twice" in refusal(pd.DataFrame(MATRIX, list("aabc"), list("aabc")), format="adjacency")


@pytest.mark.parametrize("size", [2, 3, 4, 150])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, False)])
def test_a_matrix_in_text_is_named(size, separator, header, index, tmp_path):
    labels = [f"j{at}" for at in range(size)]
    frame = pd.DataFrame(np.eye(size, k=1, dtype=int), labels, labels)
    text = frame.to_csv(sep=separator, header=header, index=index)
    assert "square matrix" in refusal(saved(tmp_path, text))


def test_marks_in_a_matrix_and_edges_that_only_look_square(tmp_path):
    assert "square matrix" in refusal(saved(tmp_path, "Task,p,q,r\np,p,,\nq,x,q,\nr,,x,r\n"))
    assert "square matrix" in refusal(saved(tmp_path, "Plan,,,\n,p,q,\np,0,1,\nq,0,0,\n,,,\n"))
    assert len(read(saved(tmp_path, "0 1 5\n2 0 3\n1 3 0\n"), "third column")[1]) == 3
