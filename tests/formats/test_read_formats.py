"""DOT, WfFormat, SAGA, HyperDAG, Matrix Market and STG."""

import gzip
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.formats.reading import read, refusal, saved
from tests.formats.samples import (
    DAX,
    DOT,
    GRAPHML,
    HYPERDAG,
    MTX,
    NODE_LINK,
    OLD_WFFORMAT,
    SAGA,
    STG,
    WFFORMAT,
)

NAMES = ("t1", "t2", "t3")


def expected(ids, durations=(4, 5, 6), delays=(1, 1, 3)):
    edges = [(ids[0], ids[1]), (ids[0], ids[2]), (ids[1], ids[2])]
    return dict(zip(ids, durations, strict=True)), dict(zip(edges, delays, strict=True))


@pytest.mark.parametrize(
    ("text", "format", "notice", "graph"),
    [
        (DOT, "dot", None, expected((1, 2, 3))),
        (HYPERDAG, "hyperdag", "'mem_weight' are left out", expected((0, 1, 2))),
        (SAGA, "saga", None, expected(NAMES)),
        (WFFORMAT, "wfformat", "machines", expected(NAMES)),
        (WFFORMAT.replace('"1.5"', '"1.6"'), "wfformat", "machines", expected(NAMES)),
        (OLD_WFFORMAT, "wfformat", None, expected(NAMES)),
        (DAX, "dax", None, expected(NAMES)),
        (GRAPHML, "graphml", None, expected((1, 2, 3))),
        (NODE_LINK, "nodelink", None, expected((1, 2, 3))),
        (STG, "stg", "no effect", expected((1, 2, 3), delays=(0, 0, 0))),
        (MTX, "mtx", "no effect", expected((1, 2, 3), (1, 1, 1), (0, 0, 0))),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 10 else "",
)
def test_each_format_by_content_and_by_option(text, format, notice, graph, tmp_path):
    windows = text.replace("\n", "\r\n").encode("utf-16")
    for content in (text, windows, gzip.compress(text.encode())):
        assert read(saved(tmp_path, content), notice, bandwidth=10) == graph
    misnamed = saved(tmp_path, text, "graph.csv")
    assert read(misnamed, notice, bandwidth=10, format=format) == graph
    if any(graph[1].values()):
        unsized = read(misnamed, notice, format=format)
        assert unsized == (graph[0], dict.fromkeys(graph[1], 0))


@pytest.mark.parametrize(
    ("body", "edges"),
    [
        ("a -> b -> c", "ab bc"),
        ("a->{b c}->d", "ab ac bd cd"),
        ("{a -> b} -> subgraph { c; {d} }", "ab ac ad bc bd"),
        ("a, b -> c, d", "ac ad bc bd"),
        ("subgraph s {a} subgraph s {b} -> c", "ac bc"),
        ('a:p:ne -> "b":s; rankdir=LR; GRAPH [label="x -> y"]', "ab"),
        ("// x -> y\n# x -> y\n/* x -> y\n */ a -> <b>", "ab"),
        ('"" + "a" -> "\\\nb" [label="]}", color=red; bold][style=""]', "ab"),
        ("a -> b [dir=forward, penwidth=2]; {rank=same; a b}", "ab"),
    ],
)
def test_dot_grammar(body, edges, tmp_path):
    found = read(saved(tmp_path, f"DiGraph {{\n{body}\n}}"))
    assert set(found[1]) == set(map(tuple, edges.split()))
    assert set(found[0]) == set(edges) - {" "}


def test_dot_names(tmp_path):
    path = saved(tmp_path, r'digraph { 007 -> 7 -> "node" -> "say \"x\"" -> "a\\" -> é -> -.5 }')
    assert list(read(path)[0]) == ["007", "7", "node", 'say "x"', r"a\\", "é", "-.5"]


def test_dot_defaults_hold_from_where_they_stand_to_the_end_of_their_scope(tmp_path):
    text = """digraph {
        node [Weight=2]; a; edge [Weight=7]
        subgraph s { node [Weight=3]; edge [Weight=8]; a -> b }
        b -> c; node [Weight=4]; c -> d [Weight=1]; subgraph s { e }
    }"""
    durations, edges = read(saved(tmp_path, text))
    assert durations == {"a": 2, "b": 3, "c": 2, "d": 4, "e": 3}
    assert edges == {("a", "b"): 8, ("b", "c"): 7, ("c", "d"): 1}
    twice = "digraph { a -> b [delay=5]; a -> b [delay=2]; a -> b }"
    assert read(saved(tmp_path, twice))[1] == {("a", "b"): 5}
    assert read(saved(tmp_path, "strict " + twice))[1] == {("a", "b"): 2}


def test_dot_attributes_that_may_mean_something_else(tmp_path):
    path = saved(tmp_path, "digraph { a -> b [weight=8] }")
    assert read(path, "hint for layout")[1] == {("a", "b"): 0}
    assert read(path, columns={"delay": "weight"})[1] == {("a", "b"): 8}
    path = saved(tmp_path, "digraph { a [flops=5, width=2] }")
    assert read(path, "numbers in 'flops' are left out")[0] == {"a": 1}
    assert read(path, columns={"duration": "flops"})[0] == {"a": 5}


def test_hyperdag_numbers_count_only_if_they_are_named(tmp_path):
    bare = "".join(line for line in HYPERDAG.splitlines(True) if not line.startswith("%"))
    for banner in ("", "%%MatrixMarket matrix coordinate pattern general\n"):
        path = saved(tmp_path, banner + bare, "graph.mtx" if banner else "graph.txt")
        assert read(path, "numbers in '2', '3'") == expected((0, 1, 2), (1, 1, 1), (0, 0, 0))
        assert read(path, columns={"duration": 2, "size": 2}, bandwidth=10) == expected((0, 1, 2))


@pytest.mark.parametrize("shape", ["lower", "upper", "symmetric", "full"])
def test_matrix_market_as_scipy_writes_it(shape, tmp_path):
    full = scipy.sparse.random_array((30, 30), density=0.2, rng=1).toarray() + np.eye(30)
    matrix = {"lower": np.tril(full), "upper": np.triu(full), "symmetric": full + full.T}
    matrix = matrix.get(shape, full)
    scipy.io.mmwrite(path := tmp_path / "a.mtx", scipy.sparse.coo_array(matrix))
    needs = np.triu(matrix, 1) if shape == "upper" else np.tril(matrix, -1)
    edges = read(path, "above the diagonal" if shape == "full" else None)[1]
    assert set(edges) == {(j + 1, i + 1) for i, j in np.argwhere(needs)}


FAULTS = [
    (DOT[: DOT.index("2:out")], "line 6: expected '}', but the file ends"),
    (DOT.replace('"6"', '"6'), "line 4: '\"6]' is never closed"),
    (DOT.replace('"6"', "six"), "line 4: duration 'six' is not a number"),
    (DOT.replace("30", "-3"), "line 6: size '-3' is negative"),
    (DOT.replace("30", "3,5"), "line 6: size=3,5 needs a decimal point"),
    (DOT.replace("out ->", "out --"), "line 6: an edge of a digraph is ->"),
    (DOT + "digraph {}", "line 8: expected the end of the file"),
    ("graph { a -- b }", "line 1: the graph is undirected"),
    ("digraph { 1a -> b }", "line 1: '1a' is not valid here"),
    ("digraph {" + "{" * 10**5, "line 1: nesting is limited to 100"),
    (
        "digraph { {%s} -> {%s} }" % ((" ".join(map(str, range(5000))),) * 2),
        "limited to 20,000,000",
    ),
    ("digraph { commsched_format_version=5 }", "format version is 5"),
    ('{"a":\n' + "[" * 10**5, "line 2: nesting is limited to 100"),
    (SAGA[: SAGA.index('"cost"')], "line 5: malformed JSON"),
    (SAGA.replace("6.0", '6, "cost": 7'), "'cost' has two values"),
    (SAGA.replace("6.0", "NaN"), "task_graph.tasks[0]: cost nan is not a finite"),
    (SAGA.replace('"name": "t1"', '"name": "t3"'), "tasks[1]: 't3' is listed twice"),
    (SAGA.replace('"target": "t2"', '"target": "x"'), "dependencies[0].target: unknown job 'x'"),
    (WFFORMAT.replace('"1.5"', '"2.0"'), "schemaVersion is '2.0'"),
    (WFFORMAT.replace('"runtimeInSeconds": 4', '"x": 4'), "runtimeInSeconds None is not a number"),
    ('{"nodes": []}', "found 'nodes'"),
    (HYPERDAG[:-4], "line 14: the file ends after 10 lines of data, but 11 are due"),
    (HYPERDAG + "1 0\n", "line 16: '1 0' is past the end"),
    (HYPERDAG.replace("2 6 0", "1 6 0"), "line 9: '1 5 0' lists a node for the second time"),
    (HYPERDAG.replace("\n1 2\n", "\n1 3\n"), "line 14: '1 3' is outside nodes 0 to 2"),
    (HYPERDAG.replace("2 3 5", "2 9000000000 5"), "line 2: 9,000,000,000 jobs are past the limit"),
    (HYPERDAG.replace("2 3 5", "2 400000000 5"), "line 15: the file ends"),
    (MTX[:-5], "line 9: '3 3' is not an entry of a real matrix"),
    (MTX.replace("3 1 1e", "4 1 1e"), "line 7: '4 1 1e-3' is outside rows and columns 1 to 3"),
    (MTX.replace("3 3 6", "3 4 6"), "line 3: expected a square matrix"),
    (MTX.replace("3 3 6", "400000000 400000000 6"), "line 3: rows without an entry are limited"),
    (MTX.replace("3 3 6", "3 3 " + "9" * 30), "line 3: '3 3 999"),
    (MTX.replace("coordinate", "array"), "line 1: only coordinate matrices"),
    (STG.replace("3 6 2 1 2", "3 6 2 1"), "line 5: '3 6 2 1' has a wrong number of predecessors"),
    (STG.replace("4 0 1", "4 9 1"), "line 6: '4 9 1 3' is a dummy task"),
    ("400000000" + STG[1:], "line 7: the file ends"),
    ("9000000000" + STG[1:], "line 1: 9,000,000,000 jobs are past the limit"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_by_file_and_place_without_allocating(text, message, tmp_path):
    path = saved(tmp_path, text)
    refusal(path)  # imports the reader
    tracemalloc.start()
    try:
        found, peak = refusal(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.startswith(str(path)) and message in found
    assert peak < 50e6
