"""`Cluster`, its files, and stored plans that record one."""

import copy
import json
import pickle
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings

import commsched as cs
from tests.analysis.test_on_clusters import plan_of
from tests.clusters import careless_rows, cluster_cases

FIXTURES = Path(__file__).parents[1] / "fixtures"
INF, NAN = float("inf"), float("nan")
MIXED = {
    "cores": [2, 1],
    "speed": [1, 2.5],
    "delay": [[0.5, 4], [6, 0]],
    "bandwidth": [[INF, 8], [2, INF]],
    "names": ["desk", "café"],
}


def test_a_cluster_is_an_immutable_value():
    delay = np.array(MIXED["delay"])
    cluster = cs.Cluster(**MIXED | {"delay": delay})
    delay[0, 1] = 99
    for same in (cluster, pickle.loads(pickle.dumps(cluster)), copy.deepcopy(cluster)):
        assert {name: np.asarray(getattr(same, name)).tolist() for name in MIXED} == MIXED
        assert len({same, cs.Cluster(**MIXED)}) == 1
        for array in (same.cores, same.speed, same.delay, same.bandwidth, same.host_of):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 7
    assert (cluster.n_hosts, cluster.n_machines, list(cluster.host_of)) == (2, 3, [0, 0, 1])
    with pytest.raises(AttributeError):
        cluster.speed = 3
    changes = {"cores": [1, 2], "speed": 1, "delay": 4, "bandwidth": None, "names": None}
    assert all(cs.Cluster(**MIXED | {name: other}) != cluster for name, other in changes.items())
    assert cs.Cluster([2.0], [Fraction(1)], -0.0, INF) == cs.Cluster([2]) != 2
    assert cs.Cluster([2]).bandwidth is None
    words = "2 hosts with 3 cores in all, speed 1 to 2.5, delay 4 to 6, bandwidth 2 to 8"
    assert repr(cluster) == f"<Cluster: {words}>"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cores": 8}, "cores must be a list"),
        ({"cores": [2, 0.5]}, r"cores\[1\] \(host 'café'\) must be a whole number"),
        ({"cores": [1, 10**30]}, "limited to 10,000,000 cores"),
        ({"speed": [1, 0]}, r"speed\[1\] .* above 0, not 0"),
        ({"speed": NAN}, "speed must be a finite number above 0, not nan"),
        ({"speed": 1.7e308}, r"speed must be from 1e-100 to 1e\+100, not 1.7e\+308"),
        ({"speed": [1, 1e-310]}, r"speed\[1\] .* from 1e-100"),
        ({"speed": [1, 2, 3]}, "one for each of the 2 hosts"),
        ({"speed": "fast"}, "speed must hold numbers"),
        ({"delay": -1}, "delay must be at least 0"),
        ({"delay": np.timedelta64(3, "s")}, "delay must hold numbers"),
        ({"delay": [1, 2]}, "a matrix of 2 by 2 hosts"),
        ({"delay": [[0, 1], [1]]}, "rows of different lengths"),
        ({"delay": [[0, None], [1, 0]]}, r"delay\[0\]\[1\] \(from 'desk' to 'café'\) .* missing"),
        ({"delay": np.ma.masked_equal([[0, 7], [1, 0]], 7)}, r"delay\[0\]\[1\] .* missing"),
        ({"bandwidth": [[1, 1], [0, 0]]}, r"\(from 'café' to 'desk'\) must be above 0"),
        ({"bandwidth": [[0, 1], [1, 0]]}, r"bandwidth\[0\]\[0\]"),
        ({"names": ["a", "a"]}, "'a' twice"),
        ({"names": "ab"}, "a list of 2 texts"),
    ],
)
def test_bad_values_are_refused_by_name(change, message):
    with pytest.raises(cs.CommschedError, match=message):
        cs.Cluster(**MIXED | change)


@pytest.fixture
def read(tmp_path):
    def read_content(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        (tmp_path / "machines").write_bytes(text.encode(encoding))
        return cs.read_cluster(tmp_path / "machines")

    return read_content


def network(*edges, speeds=(1, 2, 4)):
    return {
        "nodes": [
            {"name": name, "speed": speed} for name, speed in zip("abc", speeds, strict=True)
        ],
        "edges": [{"source": a, "target": b, "speed": speed} for (a, b), speed in edges],
    }


def test_each_way_to_type_a_cluster(read):
    assert read(MIXED) == read(MIXED, "utf-16") == read(MIXED, "utf-8-sig") == cs.Cluster(**MIXED)
    assert read({"hosts": 3, "cores": 8, "delay": 40}) == cs.Cluster([8] * 3, delay=40)
    by_host = {"hosts": [{"name": "a", "speed": 2}, {"cores": 1}], "cores": 4, "bandwidth": "inf"}
    assert read(by_host) == cs.Cluster([4, 1], [2, 1], names=["a", "1"])


def test_kinds_memory_and_connections_in_a_file(read):
    more = {"host_bandwidth": [8, 2], "kind": ["cpu", "gpu"], "memory": [INF, 16e9]}
    expected = cs.Cluster([1, 1], **more)
    assert read({"hosts": 2, **more, "memory": ["inf", 16e9]}) == expected
    hosts = [{}, {"kind": "gpu", "memory": 16e9, "host_bandwidth": 2}]
    assert read({"hosts": hosts, "kind": "cpu", "host_bandwidth": 8}) == expected
    alike = {"host_bandwidth": 8, "kind": "cpu", "memory": 4}
    assert read({"hosts": [{}, {}], **alike}) == cs.Cluster([1, 1], **alike)


def test_a_network_of_saga_holds_both_ways(read):
    links = network(("ab", 5), ("ca", 6), ("bc", 7), ("cb", 8), ("aa", None), ("bb", 1e9))
    bandwidth = [[INF, 5, 6], [5, INF, 7], [6, 8, INF]]
    expected = cs.Cluster([1] * 3, [1, 2, 4], 0, bandwidth, list("abc"))
    assert read(links) == read({"task_graph": {}, "network": links}) == expected
    assert read(network(("ab", 5), ("ac", 5), ("bc", 5))).bandwidth == 5


def test_an_arch_file_charges_latency_and_cost_times_factor(read):
    links = "% NUMA\r\n0 0 0\r\n0 1 1\r\n\r\n1\t0\t4 % far\r\n1 1 0"
    expected = cs.Cluster([1, 1], 1, 5, [[INF, 1 / 2], [1 / 8, INF]])
    assert read(f"% BSP\r\n2 2 5\r\n{links}") == read(f"2 2 5 0 9\n{links}") == expected
    assert read(f"2 0 5\n{links}") == cs.Cluster([1, 1], delay=5)
    limited = cs.Cluster([1, 1], 1, 5, expected.bandwidth, memory=64)
    assert read(f"2 2 5 2 64\n{links}") == limited
    with pytest.warns(cs.CommschedWarning, match="memory limit of type 1 is taken as"):
        assert read(f"2 2 5 1 64\n{links}") == limited
    with pytest.warns(cs.CommschedWarning, match="memory limit is left out"):
        assert read(f"2 2 5 1\n{links}") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"cores": [2], "latency": 4}, "unknown key 'latency': its keys are cores, speed, delay"),
        ({"hosts": [{"core": 2}]}, r"hosts\[0\] has the unknown key 'core'"),
        ({"hosts": [{}], "cores": [2]}, "cores is given twice"),
        ({"hosts": [{}], "kind": ["a"]}, "kind is given twice"),
        ({"hosts": [{"kind": "a"}, {}]}, r"hosts\[1\].kind must be text, not missing"),
        ({"hosts": [{"kind": 3}]}, r"hosts\[0\].kind must be text, not 3"),
        ({"hosts": [{"memory": "16 cores"}]}, r"hosts\[0\].memory: '16 cores' is not a number"),
        ({"hosts": [{"name": "a", "host_bandwidth": 0}]}, r"\(host 'a'\) must be above 0"),
        ({"hosts": 2, "host_bandwidth": [1]}, "host_bandwidth must be one number, or one for each"),
        ({"hosts": 2, "memory": -1}, "memory must be at least 0"),
        ({"hosts": 2, "kind": 7}, "kind must be one text"),
        ({"hosts": 10**12}, "limited to"),
        ({"delay": 4}, "needs the key 'cores' or 'hosts'"),
        ({"cores": [2, True]}, r"cores\[1\] must be a number, not True"),
        ({"cores": [2], "delay": "40"}, "delay must be a number, or text with a unit, not '40'"),
        ({"cores": [2], "speed": 10**400}, "speed must be a finite number"),
        ({"cores": [1, 1], "bandwidth": [[0, 1], [None, 0]]}, r"bandwidth\[1\]\[0\] .* missing"),
        ([8, 8], "a cluster is one object"),
        ('{"cores": [2]\n]', "line 2: malformed JSON"),
        ({"task_graph": {}}, "this graph holds no network"),
        (network(("ab", 1), ("bc", 1)), "no link between 'a' and 'c'"),
        (network(("ab", 1), ("bc", 0)), "from 'b' to 'c' must have a speed above 0"),
        (network(("ab", None)), "the speed of the link from 'a' to 'b' must be a number"),
        (network(("ab", 1), ("ab", 2)), "two speeds"),
        (network(("ax", 1)), r"network.edges\[0\]: unknown node 'x'"),
        (network(("ab", 1), ("bc", 1), ("ac", 1), speeds=(1, 0, 1)), r"\(host 'b'\)"),
        ("2 1 5\n0 1 1\n", "no line gives the link from processor 1 to 0"),
        ("999999999999 1 5\n", "from processor 0 to 1"),
        ("2 1 5\n0 2 1\n", "line 2: the processors are 0 to 1, not 2"),
        ("2 1 5\n0 1 -1\n", "line 2: expected a finite number of at least 0, not '-1'"),
        ("2 1 5\n1 1 3\n", "line 2: .* to itself must be 0"),
        ("% only\n2 1\n", "line 2: expected the number of processors"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(cs.CommschedError, match=f"machines[,:] .*{message}"):
        read(content)


@settings(max_examples=30)
@given(case=cluster_cases(max_jobs=6, exact=True))
def test_a_stored_plan_is_checked_on_its_cluster(case, tmp_path_factory):
    plan, folder = (
        plan_of(case, careless_rows(case, random.Random(0))),
        tmp_path_factory.mktemp("p"),
    )
    for name in ("plan.parquet", "plan.arrow", "plan.json"):
        plan.write(folder / name)
        back = cs.read_schedule(folder / name, plan.dag)
        assert back.to_arrow() == plan.to_arrow()
        assert back.transfers()["arrives"] == plan.transfers()["arrives"]
        assert back.cluster in (plan.cluster, None)
    assert "Infinity" not in (folder / "plan.json").read_text()


def test_what_version_1_can_hold_is_written_as_version_1(tmp_path):
    dag, path = cs.read(FIXTURES / "graph-v1.parquet"), tmp_path / "plan.json"
    old = FIXTURES / "schedule-v1.json"
    for setting in ((), (cs.Cluster([1, 1], delay=1),), (cs.Cluster([1, 1], delay=0.5), 0.5)):
        cs.read_schedule(old, dag, *setting).write(path)
        assert path.read_bytes() == old.read_bytes()
    cs.read_schedule(old, dag, cs.Cluster([2])).write(path)
    assert json.loads(path.read_bytes())["format_version"] == 2


def version_2_graph():
    return cs.Dag.from_edges(list("aabc"), list("bcdd"), list("abcd"), [5, 10, 10, 5], size=[8] * 4)


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "json"])
def test_version_2_schedules_open(suffix):
    plan = cs.read_schedule(path := FIXTURES / f"schedule-v2.{suffix}", version_2_graph())
    assert (plan.cluster, plan.machines, plan.delay) == (cs.Cluster(**MIXED), 3, 1)
    assert (plan.makespan, plan.lower_bound, plan.stats["rounds"]) == (23, 8, 3)
    assert plan.to_arrow()["end"].to_pylist() == [5, 2, 15, 6, 23]
    cs.validate(plan.dag, path)


def test_a_recorded_bound_holds_only_for_its_cluster_and_sizes():
    table, dag = (
        pq.read_table(FIXTURES / "schedule-v2.parquet").drop_columns("end"),
        version_2_graph(),
    )
    assert "rounds" in cs.read_schedule(table, dag, cs.Cluster(**MIXED | {"names": None})).stats
    for change in ({"cores": [1, 2]}, {"speed": 3}, {"delay": 0}, {"bandwidth": 9}):
        assert "rounds" not in cs.read_schedule(table, dag, cs.Cluster(**MIXED | change)).stats
    no_sizes = cs.Dag.from_edges(list("aabc"), list("bcdd"), list("abcd"), [5, 10, 10, 5])
    assert "rounds" not in cs.read_schedule(table, no_sizes).stats
    damaged = table.schema.metadata[b"commsched"].replace(b"2.5", b"-2.5")
    with pytest.raises(cs.CommschedError, match=r"speed\[1\]"):
        cs.read_schedule(table.replace_schema_metadata({"commsched": damaged}), dag)


def test_transfers_are_counted_whatever_numbers_a_file_gives_its_machines():
    dag = cs.Dag.from_edges(["a", "a", "a"], ["b", "c", "d"])
    far = 2**31 - 2
    rows = {"job": list("dacab"), "machine": [far, far, far, -4, 7], "start": [9, 8, 5, 0, 5]}
    assert cs.read_schedule(pa.table(rows), dag, far + 1, 1).n_transfers == 2
