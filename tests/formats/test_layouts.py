"""Tables that are laid out in other ways than one row for each job or edge, by id."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.reading import read, refusal, saved

CHAIN = {("mix", "bake"): 0, ("bake", "ice"): 0}
PLAN = "job,parents,duration\nmix,,2\nbake,mix,3\nice,bake,1\n"


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (
            "task,needs\nmix,\nbake,1\nice,2FS\n",
            "row numbers, with 1 for the first job: 2 is 'bake'",
        ),
        ("task,needs\nmix,\nbake,0\nice,1\n", "row numbers, with 0 for"),
        ("task,needs,duration\nice,3,1\nmix,,3\nbake,2,2\n", "row numbers"),
        (
            "task,needs,key\nmix,,K-7\nbake,K-7,K-2\nice,K-2,K-9\n",
            "those of 'key': 'K-2' is 'bake'",
        ),
        ("task,needs,pos\nice,2,3\nmix,,1\nbake,1,2\n", "those of 'pos'"),
        ("task,needs,crew\nmix,,1\nbake,1,1\nice,2,2\n", "row numbers"),
    ],
)
def test_parents_by_another_key(text, notice, tmp_path):
    assert read(saved(tmp_path, text), notice)[1] == CHAIN


def test_parents_by_another_key_in_typed_tables():
    frame = pd.DataFrame({"task": ["mix", "bake", "ice"], "needs": [None, 1, 2]})
    assert read(frame, "row numbers")[1] == CHAIN
    table = pa.table({"id": [5, 6], "name": ["a", "b"], "parents": [[], ["a"]], "x": [[1], [2]]})
    assert read(table, "those of 'name'")[1] == {(5, 6): 0}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,needs\n2,\n3,1\n", "unknown job 1"),
        ("id,needs,order\n1,,1\n2,1,2\n4,,3\n5,3,4\n", "line 5: needs: unknown job 3"),
        ("task,needs\na,\nb,1\nc,9\n", "line 4: needs: unknown job 9"),
        ("task,needs\na,\nb,2\nc,\n", "unknown job"),
        ("task,needs\na,0\nb,1\n", "unknown job"),
        ("task,needs\na,\nb,1\nc,2SS\n", "'2SS' has a lag or a type of link"),
        ("task,needs,x,y\na,,p,q\nb,,q,p\nc,p,r,r\n", "values of any of 'x', 'y'"),
        ("id,needs\n1,\n2,1-SS=PT4H\n", "has a lag or a type of link"),
        ("id,needs\nA,\nB,A/FF\n", "has a lag or a type of link"),
    ],
)
def test_parents_that_fit_no_key_for_sure(text, cause, tmp_path):
    assert cause in refusal(saved(tmp_path, text))


@pytest.mark.parametrize(
    "below",
    [
        "\noven,owner,watts\nbig,Ann,900\n",
        ",,\nOvens,,\noven,owner,watts\nbig,Ann,900\n",
        "\noven,watts\nbig,900\n\noven,owner\nbig,Ann\n",
        "\n# ovens\noven,owner,make,room\nbig,Ann,Acme,hall\n",
        "\nsource,target\nmix,ice\n",
    ],
)
def test_a_second_table_is_left_out(below, tmp_path):
    found = read(saved(tmp_path, PLAN + below), "a second table starts on line")
    assert found == ({"mix": 2, "bake": 3, "ice": 1}, CHAIN)


def test_a_gap_alone_ends_no_table(tmp_path):
    assert len(read(saved(tmp_path, "source,target\na,b\n\nc,d\ne,f\n"))[1]) == 3
    assert len(read(saved(tmp_path, PLAN + "\nbox,ice,4\nsell,box,1\n"))[1]) == 4
    assert len(read(saved(tmp_path, PLAN + "\n" + PLAN[:21] + "a,,1\n"), "repeats the")[0]) == 4
    for slip in ("box,ice,long", "box,none,TBD", "box,ice"):
        assert "line 6" in refusal(saved(tmp_path, f"{PLAN}\n{slip}\nsell,ice,1\n"))


def test_activities_on_arrows_are_named(tmp_path):
    read(saved(tmp_path, "task,from,to,days\nmix,1,2,3\nbake,2,3,5\n"), "activities on arrows")
    for ends in ("i,j", "Start event,End event"):
        assert "on arrows" in refusal(saved(tmp_path, f"task,{ends},duration\nmix,1,2,3\n"))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plan.yml", "a: b\n"),
        ("plan", "# ci\n---\nname: cake\n\nsteps:\n  # first\n  mix:\n    after: []\n"),
        ("plan", "steps:\n- mix\n- bake\n"),
        ("plan", "- id: mix\n- id: bake\n  after: mix\n"),
        ("plan", "mix: []\nbake: [mix]\n"),
    ],
)
def test_yaml_is_named(name, text, tmp_path):
    assert "the file is YAML" in refusal(saved(tmp_path, text, name))


def test_text_that_only_resembles_yaml(tmp_path):
    assert read(saved(tmp_path, "Plan:\n" + PLAN))[1] == CHAIN
    assert read(saved(tmp_path, 'job,parents,how\na,,"so\nsteps:\n- stir"\n'))[0] == {"a": 1}


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("_delta_log/0.json", "Delta"),
        (".hoodie/1", "Hudi"),
        ("metadata/1.metadata.json", "Iceberg"),
    ],
)
def test_a_table_with_a_log_is_no_plain_folder(log, kind, tmp_path):
    parts = tmp_path / "table" / "data" / "day=1"
    parts.mkdir(parents=True)
    pq.write_table(pa.table({"source": [1], "target": [2]}), parts / "0.parquet")
    assert read(tmp_path)[1] == {(1, 2): 0}
    (tmp_path / "table" / log).parent.mkdir()
    (tmp_path / "table" / log).touch()
    for folder in (tmp_path, tmp_path / "table", parts):
        assert f"is a table of {kind}" in refusal(folder)
