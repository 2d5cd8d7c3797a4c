"""Plans of format version 3, and bounds that hold only without copies."""

import json
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import commsched as cs
from tests.api.test_cluster import version_2_graph
from tests.api.test_needs import HOSTS, TIMES, chain

FIXTURES = Path(__file__).parents[1] / "fixtures"
SUFFIXES = ["parquet", "arrow", "json"]
# What the files of version 3 in fixtures/ were made for. They are never written again.
NEEDS = {
    "duration": TIMES,
    "size": [4, 8],
    "memory": [7, 2, 0.5],
    "host": ["left", None, None],
    "together": [None, "w", "w"],
}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_3_schedules_open(suffix, tmp_path):
    plan = cs.read_schedule(path := FIXTURES / f"schedule-v3.{suffix}", chain(**NEEDS))
    assert (plan.cluster, plan.machines, plan.delay) == (cs.Cluster(**HOSTS), 4, 1)
    assert (plan.makespan, plan.lower_bound, plan.stats["rounds"]) == (14, 13, 3)
    assert plan.to_arrow()["end"].to_pylist() == [2, 11, 14]
    cs.validate(plan.dag, path)
    plan.write(again := tmp_path / "plan.json")
    assert again.read_bytes() == (FIXTURES / "schedule-v3.json").read_bytes()


def test_a_recorded_bound_holds_only_for_its_limits():
    table = pq.read_table(FIXTURES / "schedule-v3.parquet").drop_columns("end")

    def keeps_bound(needs, hosts):
        plan = cs.read_schedule(table, chain(**NEEDS | needs), cs.Cluster(**HOSTS | hosts))
        return "rounds" in plan.stats

    assert keeps_bound({"duration": dict(reversed(TIMES.items())), "together": [None, 0, 0]}, {})
    for needs in (
        {"duration": TIMES | {"cpu": [5, 9, 2]}},
        {"memory": [7, 2, 1]},
        {"host": ["right", None, None]},
        {"host": None},
        {"together": ["w", None, "w"]},
    ):
        assert not keeps_bound(needs, {})
    for hosts in (
        {"host_bandwidth": 8},
        {"kind": ["cpu", "gpu", "cpu"]},
        {"memory": None},
        {"names": ["desk", "right", "left"]},
    ):
        assert not keeps_bound({}, hosts)


@pytest.mark.parametrize(
    ("machines", "version"),
    [
        (2, 1),
        (cs.Cluster([1, 1]), 1),
        (cs.Cluster([2, 1]), 2),
        (cs.Cluster([1, 1], host_bandwidth=4), 3),
        (cs.Cluster([1, 1], kind="cpu"), 3),
        (cs.Cluster([1, 1], memory=[9, float("inf")]), 3),
    ],
)
def test_the_version_is_the_oldest_that_holds_the_machines(machines, version, tmp_path):
    dag = chain(host=[0, None, None], memory=[1, 2, 3])
    rows = pq.read_table(FIXTURES / "schedule-v3.parquet").select(["job", "start"])
    rows = rows.append_column("machine", [[0, 0, 0]]).replace_schema_metadata()
    plan = cs.read_schedule(rows, dag, machines, 1)
    replace(plan, _data=replace(plan._data, bound=2)).write(path := tmp_path / "plan.json")
    assert json.loads(path.read_text())["format_version"] == version
    assert "Infinity" not in path.read_text()
    back = cs.read_schedule(path, dag)
    assert (back.cluster, back.lower_bound) == (None if version == 1 else machines, 2)


def test_an_older_bound_does_not_pass_to_a_graph_with_needs():
    dag, path = version_2_graph(), FIXTURES / "schedule-v2.json"
    pinned = cs.Dag.from_edges(
        list("aabc"), list("bcdd"), list("abcd"), [5, 10, 10, 5], size=[8] * 4, host=[0] * 4
    )
    assert "rounds" in cs.read_schedule(path, dag).stats
    assert "rounds" not in cs.read_schedule(path, pinned).stats


FORK = cs.Dag.from_edges([0, 0], [1, 2], [0, 1, 2], [1, 4, 4])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("method", "is_known"), [("exact", True), ("list", True), ("list", False)])
def test_an_optimum_without_copies_says_so(suffix, method, is_known, tmp_path):
    made = cs.schedule(FORK, 2, 3, method=method, copies=False)
    assert not is_known or made.optimal
    made.write(path := tmp_path / f"plan.{suffix}")
    for plan in made, cs.read_schedule(path, FORK):
        assert (plan.lower_bound, plan.optimal, plan.only_without_copies) == (8, True, True)
        assert "0.00% without copies" in plan._repr_html_()
    assert not cs.read_schedule(path, FORK, 3).only_without_copies


def test_other_bounds_have_no_condition():
    assert not cs.schedule(FORK, 2, 3, method="exact").only_without_copies
    assert not cs.schedule(FORK, 2, 0, method="list", copies=False).only_without_copies
    assert not cs.schedule(FORK, 2, 0, method="exact", copies=False).only_without_copies


@pytest.mark.parametrize("method", ["exact", "list"])
def test_a_condition_cannot_get_lost(method, tmp_path):
    """As it would in an older release, which reads the digest but not the key."""
    plan = cs.schedule(FORK, 2, 3, method=method, copies=False)
    assert plan.lower_bound == 8
    plan.write(path := tmp_path / "plan.json")
    document = json.loads(path.read_text())
    assert document["format_version"] == 1 and document.pop("only_without_copies") is True
    path.write_text(json.dumps(document))
    assert cs.read_schedule(path, FORK).lower_bound == 5


@pytest.mark.parametrize(("bound", "is_conditional"), [(8, True), (5, False)])
def test_an_older_file_does_not_say_whether_copies_were_allowed(bound, is_conditional, tmp_path):
    plan, path = cs.schedule(FORK, 2, 3, method="exact", copies=False), tmp_path / "plan.json"
    replace(plan, _data=replace(plan._data, bound=bound, bound_bars_copies=False)).write(path)
    assert not cs.read_schedule(path, FORK).only_without_copies
    document = json.loads(path.read_text())
    del document["only_without_copies"]
    path.write_text(json.dumps(document))
    back = cs.read_schedule(path, FORK)
    assert (back.lower_bound, back.only_without_copies) == (bound, is_conditional)
