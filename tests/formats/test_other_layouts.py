"""JSON Lines, matrices in text, further columns of parents, and binary files."""

import pickle

import numpy as np
import pyarrow as pa
import pytest

import commsched as cs
from tests.formats.reading import read, refusal, saved

LINES = '{"id": "a", "duration": 3}\n\n{"id": "b", "parents": ["a"], "duration": 8.5}\n'
GRAPH = {"a": 3, "b": 8.5}, {("a", "b"): 0}


@pytest.mark.parametrize("name", ["graph", "graph.json", "graph.jsonl", "graph.ndjson"])
def test_json_lines_are_a_table(name, tmp_path):
    assert read(saved(tmp_path, LINES, name)) == GRAPH
    assert "line 3: duration: -1.0 is" in refusal(
        saved(tmp_path, LINES.replace("8.5", "-1.0"), name)
    )
    assert "line 4: malformed JSON" in refusal(saved(tmp_path, LINES + '{"id": "c', name))


def test_json_lists_edges_and_jobs(tmp_path):
    edges = saved(tmp_path, '{"from": "a", "to": "b"}', "edges.jsonl")
    jobs = saved(tmp_path, '[{"job": "a", "duration": "3"}, {"job": "b", "duration": 8.5}]')
    assert read(edges, jobs=jobs) == GRAPH
    mixed = '{"job": 1, "parents": []}\n{"job": "b", "parents": 1}\n{"job": 3, "parents": [1, "b"]}'
    assert set(read(saved(tmp_path, mixed))[1]) == {("1", "b"), ("1", "3"), ("b", "3")}


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("T,a,b,c\na,0,30,20\nb,0,0,15\nc,0,0,0\n", "abc"),
        ("Volumes;;;\n;c;a;b\na;20;;30\nb;15,0;;\nc;;;\n", "abc"),
        (",a,b,c,\na,0,30,20,\nb,0,0,15,\nc,0,0,0,\n", "abc"),
        ("a b c\na - 30 20\nb - - 15\nc - - -\n", "abc"),
        ("a,b,c\n0,30,20\n0,0,15\n0,0,0\n", "abc"),
        ("a,0,30,20\nb,0,0,15\nc,0,0,0\n", "abc"),
        ("0,1,2,3\n1,0,30,20\n2,0,0,15\n3,0,0,0\n", (1, 2, 3)),
        ("0.0e+00 3.0e+01 2.0e+01\n0 0 15\n0 0 0\n", (0, 1, 2)),
    ],
)
def test_a_matrix_in_text_gives_its_values(text, ids, tmp_path):
    (a, b, c), path = ids, saved(tmp_path, text)
    edges = {(a, b): 30, (a, c): 20, (b, c): 15}
    assert read(path, "read as sizes", format="adjacency", bandwidth=1)[1] == edges
    assert read(path, format="adjacency", columns={"delay": "values"})[1] == edges
    assert read(path, format="adjacency", columns={"size": None})[1] == dict.fromkeys(edges, 0)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",a,b\na,0,-1\nb,0,0\n", "line 2: -1.0 is negative"),
        (",a,b\na,0,1\nb,0\n", "line 3: 1 entries"),
        ("0,1,1\n0,0,1\n", "not square"),
        (",a,b,c\na,0,1,1\nb,0,0,1\nd,0,0,0\n", "same labels"),
    ],
)
def test_a_bad_matrix_is_refused(text, said, tmp_path):
    assert said in refusal(saved(tmp_path, text), format="adjacency")


def test_a_matrix_in_memory_gives_its_values_on_request():
    matrix = np.array([[0, 6], [0, 0]])
    assert read(matrix, "size=values", format="adjacency")[1] == {(0, 1): 0}
    assert read(matrix, format="adjacency", bandwidth=2)[1] == {(0, 1): 3}


@pytest.mark.parametrize(
    ("ids", "name", "cells"),
    [
        ([1, 2, 3], "ctrl_deps", ["[]", "[]", "[2]"]),
        ([1, 2, 3], "runAfter", ["", "", "2"]),
        (["x", "y", "z"], "ordering", ["", "-", "y, x"]),
        (["x", "y", "z"], "ordering", [[], [], ["y"]]),
    ],
)
def test_a_second_column_of_parents_gets_a_note(ids, name, cells):
    table = pa.table({"job": ids, "parents": [[], ids[:1], []], name: cells})
    for columns in None, {"parents": "parents"}:
        assert len(read(table, f"{name!r} are left out", columns=columns)[1]) == 1


def test_other_text_gets_no_such_note():
    ids = ["x", "y"]
    read(pa.table({"job": ids, "parents": ["", "x"], "title": ids, "department": ["IT", "HR"]}))


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("net.onnx", b"\x08\x08:\xd1\x01\n\x0e\n\x01x\x12\x01h" + bytes(range(256)), "(ONNX, by"),
        ("graph.csv", pickle.dumps({"a": ["b"]}), "is binary, and"),
        ("graph", b"%PDF-1.4\n" + np.random.default_rng(0).bytes(999), "is binary, and"),
    ],
    ids=range(3),
)
def test_a_binary_file_is_called_so(name, content, said, tmp_path):
    with pytest.raises(cs.CommschedError, match="that are read: parquet") as caught:
        cs.read(saved(tmp_path, content, name))
    assert said in str(caught.value)
