"""DOT that draws more than jobs and their order, and what `info` shows of a graph's direction."""

import json

import pytest

from commsched._cli.main import main
from tests.formats.reading import read, saved


@pytest.mark.parametrize(
    ("body", "notice"),
    [
        ("file [shape=note]; a -> file -> b", "'file' has the shape 'note' where others have 'ell"),
        ("node [shape=box]; a; b; node [shape=point]; {a b} -> join", "'join' has the shape"),
        ("a [shape=rect]; b [shape=Box]; a -> b", None),
        ("a [shape=oval]; a -> b", None),
        ('join [label=""]; a -> join -> b', "'join' shows no label"),
        ("gap [style=invis]; a -> gap", "'gap' shows no label"),
        ('node [label=""]; a -> b', None),
        ("subgraph cluster_key { x -> y } a -> b", "no edge joins the subgraph 'cluster_key'"),
        ("subgraph cluster_all { a -> b; subgraph key { x } }", "the subgraph 'key'"),
        ("subgraph cluster_1 { a -> b } subgraph cluster_2 { c } b -> c", None),
        ("subgraph s { a } subgraph s { b } a -> b", None),
        ("a -> b; c -> d; { rank=same; e f }", None),
        ("node [duration=2]; a [shape=box]; subgraph cluster { x } a -> b", None),
        ("a [duration=2]; data [shape=box]; a -> data", "has the shape"),
        ("edge [dir=back]; a -> b -> c", "dir=back, but are read as written"),
        ("a -> b [dir=back]; b -> c", "edges with dir=back are read like any other"),
        ("a -> b [dir=none]; b -> c [dir=both]", "dir=both or dir=none"),
        ("a -> b [dir=forward]", None),
    ],
)
def test_signs_in_a_drawing(body, notice, tmp_path):
    read(saved(tmp_path, f"digraph {{ {body} }}"), notice)


def test_reverse_settles_only_arrows_that_are_all_drawn_back(tmp_path):
    assert read(saved(tmp_path, "digraph { a -> b [dir=back] }"), reverse=True)[1] == {
        ("b", "a"): 0
    }
    read(saved(tmp_path, "digraph { a -> b [dir=back]; b -> c }"), "dir=back", reverse=True)


def test_info_names_the_first_and_last_jobs(tmp_path, capsys):
    path = str(saved(tmp_path, "digraph { idle; {a b c d} -> link -> ship }"))
    assert main(["info", path]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[-2:] == ["first jobs a, b, c and 2 more", "last jobs ship, idle"]
    assert main(["info", path, "--reverse", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["first_jobs"] == ["ship", "idle"]
    assert len(facts["last_jobs"]) == 3 and set(facts["last_jobs"]) < set("abcd")
