"""Input as people type and export it: it is read as meant, or the reader says why not."""

import json

import networkx as nx
import pandas as pd
import pytest

import commsched as cs
from commsched._cli.main import main
from tests.formats.reading import read, refusal, saved

JOIN = ({"a": 1, "b": 1, "c": 1}, {("a", "c"): 0, ("b", "c"): 0})


@pytest.mark.parametrize(
    "text",
    [
        "Activity,Immediate Predecessors\na,\u2014\nb,\u2013\nc,a b\n",
        "task,prerequisites\na,None\nb,none\nc,a b\n",
        "job,parents\na,()\nb,()\nc,\"('a', 'b')\"\n",
        "job,parents\na,set()\nb,set()\nc,\"{'a', 'b'}\"\n",
        'job,parents\na,{}\nb,{}\nc,"{a,b}"\n',
        "job,parents,,\na,,,\nb,,,\nc,a b,,a remark\n",
        "| source | target |\n|:---|---:|\n| a | c |\n| b | c |\n",
        "source target\n------ ------\na c\nb c\n",
        "a c {}\nb c {}\n",
    ],
)
def test_usual_spellings(tmp_path, text):
    assert read(saved(tmp_path, text)) == JOIN


def test_ids_that_look_like_lists_or_blanks_stay_ids(tmp_path):
    text = 'job,parents\nnone,\n"(0, 1)",none\n"(1, 1)",\nz,"(0, 1);(1, 1)"\n'
    assert set(read(saved(tmp_path, text))[1]) == {
        ("none", "(0, 1)"),
        ("(0, 1)", "z"),
        ("(1, 1)", "z"),
    }


def test_joined_files_with_byte_order_marks(tmp_path):
    text = "\ufeffsource,target\na,c\n\ufeffsource,target\nb,c\n"
    assert read(saved(tmp_path, text), "repeats the header") == JOIN


@pytest.mark.parametrize("attribute", ["weight", "delay"])
@pytest.mark.parametrize("ends", [("a", "b"), (1, 2)])
def test_edge_lists_of_networkx(tmp_path, attribute, ends):
    nx.write_edgelist(nx.DiGraph([(*ends, {attribute: 2.5})]), tmp_path / "edges")
    assert read(tmp_path / "edges", "third column")[1] == {ends: 2.5}


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("job,parents,estimate\na,,\nb,a,4\n", "'estimate'"),
        ("job,parents,length\na,,3 h\nb,a,0:30\n", "'length'"),
        ("job,parents,duration,latency\na,,1,0\nb,a,2,5\n", "'latency'"),
        ("job,parents,duration,size\na,,1,9\nb,a,2,5\n", "'size'"),
        ("job,parents,successors\na,,b\nb,,\n", "'successors'"),
        ("source,target,delay,duration\na,b,1,5\n", "durations come from --jobs"),
        ('source,target\na,"b, c"\nb,d\nc,d\n', "'b, c' is read as one job"),
        ("source,target\na,b\nb\u200b,c\n", "look alike"),
        ("a: b\nb: c\n", "look alike"),
        ("3 2\n0 1\n1 2\n", "counts of jobs and edges"),
        ("digraph { a -> b [delay=2]; b -> c [latency=4] }", "'latency' are left out"),
    ],
)
def test_what_may_be_misread_gets_a_notice(tmp_path, text, notice):
    read(saved(tmp_path, text), notice)


def test_parents_in_a_table_of_jobs_get_a_notice(tmp_path):
    jobs = saved(tmp_path, "job,parents\na,\nb,a\nc,\n")
    assert read({"c": ["a", "b"]}, "adds no edges", jobs=jobs) == JOIN


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("job,parents,\na,,\nb,,\nc,a,b\n", "line 4: parents: 'b' follows in a column without"),
        ("job,parent,Parent 2\na,,\nb,,\nc,a,b\n", "spread over 'parent', 'Parent 2'"),
        ("task,depends_on\nc,a\nc,b\n", "'depends_on' as source and 'task' as target"),
        ("a -> b\nb -> c\n", "digraph {"),
        ('<?xml version="1.0"?>\n<plan/>\n', "XML with the root <plan>"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    assert cause in refusal(saved(tmp_path, text))


@pytest.mark.parametrize("header", ["job,parent,", "job,parent,parent"])
def test_spread_parents_by_way_of_pandas(tmp_path, header):
    frame = pd.read_csv(saved(tmp_path, f"{header}\na,,\nb,,\nc,a,b\n"))
    assert "in one cell" in refusal(frame)


def test_a_job_named_total_that_has_parents(tmp_path):
    text = "job,parents,duration\na,,1\nb,,1\ntotal,a b,2\n"
    assert read(saved(tmp_path, text), "may be a row of totals")[0]["total"] == 2
    assert read(saved(tmp_path, text.replace("a b,2", "a b,7")))[0]["total"] == 7
    read(saved(tmp_path, text.replace("a b,2", ",7")), "may be a row of totals")
    read(saved(tmp_path, "job,parents\n1,\n2,1\nTotal,1\n"), "may be a row of totals")


def test_no_option_is_ignored(tmp_path):
    edges, jobs = (
        saved(tmp_path, "source,target\na,b\n", "e"),
        saved(tmp_path, "job,parents,x\na,,\nb,a,6\n"),
    )
    for role in ("job", "parents", "delays", "sizes"):
        assert f"{role}=x does not apply" in refusal(edges, columns={role: "x"})
    assert "source=x does not apply" in refusal(jobs, columns={"source": "x"})
    assert read(jobs, columns={"delay": "x"})[1] == {("a", "b"): 6}
    assert read(jobs, "gets from its parent", columns={"size": "x"}, bandwidth=2)[1] == {
        ("a", "b"): 3
    }
    for header in (0, None, "infer"):
        assert "True or False" in refusal(edges, header=header)


def test_frames_from_spreadsheets_mix_types():
    frame = pd.DataFrame({"job": [1, 2, 3], "parents": [None, 1, "1,2"], "remark": [1, "x", "y"]})
    before = frame.copy()
    assert set(read(frame)[1]) == {(1, 2), (1, 3), (2, 3)}
    pd.testing.assert_frame_equal(frame, before)
    assert "decimal mark" in refusal(frame.assign(duration=[1.234, "2,5", 1]))
    assert read(frame.assign(duration=[1.234, "2.5", 1]))[0] == {1: 1.234, 2: 2.5, 3: 1}
    assert read(pd.DataFrame({"source": [1.0, "a"], "target": ["a", 2]}))[1] == {
        ("1", "a"): 0,
        ("a", "2"): 0,
    }
    read(frame.assign(took=pd.to_timedelta([1, 2, 3], unit="s")), "'took'")


def test_mappings_of_other_shapes():
    assert "is a mapping" in refusal({"a": {"duration": 3, "parents": []}})
    assert "is a mapping" in refusal(nx.to_dict_of_dicts(nx.DiGraph([("a", "b")])))
    assert "looks like columns" in refusal({"job": ["a", "b"], "parents": ["", "a"]})
    assert "Dag.from_edges" in refusal([("a", "b")])
    assert "one column" in refusal({"a": []}, jobs=pd.Series({"a": 1}))
    assert read({"c": dict.fromkeys("ab")}) == JOIN
    assert read({"b": [1]}, "become text", jobs={1: 2, "b": 3})[0] == {"1": 2, "b": 3}


@pytest.mark.parametrize("ids", [["1.0", "2.0"], ["7", "7.0"], ["1e+20"], ["\ufeffa", "b"]])
def test_csv_is_not_written_with_ids_that_would_change(tmp_path, ids):
    with pytest.raises(cs.CommschedError, match="write Parquet"):
        cs.Dag.from_edges([], [], jobs=ids).write(tmp_path / "graph.csv")
    assert not list(tmp_path.iterdir())


def test_schedules_of_other_tools(tmp_path):
    dag = cs.read({"a": []})

    def plan(text):
        return cs.read_schedule(saved(tmp_path, text), dag, 1, 0)

    for machine in ("machine_id", "Core", "CPU"):
        assert plan(f"task,{machine},start\na,0,2\n").makespan == 3
    with_graph = {"nodes": [], "edges": [], "rows": [{"job": "a", "machine": 0, "start": 2}]}
    assert plan(json.dumps(with_graph)).makespan == 3
    for text, cause in {
        "job,machine,start,stop\na,0,0,9\n": "line 2: stop: .* says 9",
        "id,task,machine,start\n0,a,0,0\n": "line 2: id: unknown job '0'",
        "task,node,start\na,0,0\n": "needs the columns",
        "task,node,machine,start\na,0,0,0\n": "rename all but one",
        '{"schedule": []}': "found 'schedule'",
    }.items():
        with pytest.raises(cs.CommschedError, match=cause):
            plan(text)


def test_repeated_flags_add_to_a_comparison(tmp_path, capsys):
    graph = str(saved(tmp_path, "source,target\na,b\n"))
    flags = ["-m", "1", "-m", "2", "-d", "3", "-d", "4", "--methods", "list", "--json"]
    assert main(["compare", graph, *flags]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["machines"], row["delay"]) for row in rows] == [(1, 3), (1, 4), (2, 3), (2, 4)]


@pytest.mark.filterwarnings("always:Glyph")
def test_letters_that_the_font_lacks_get_one_note(tmp_path, capsys):
    graph, plan = saved(tmp_path, "source,target\n\u65e5\u672c,\u8a9e\n"), tmp_path / "plan.json"
    cs.schedule(cs.read(graph), 1, method="list").write(plan)
    capsys.readouterr()
    assert main(["plot", str(graph), str(plan), "-o", str(tmp_path / "plan.png")]) == 0
    assert capsys.readouterr().err.count("commsched: note: the font lacks") == 1
