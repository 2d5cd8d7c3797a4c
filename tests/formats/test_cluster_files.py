"""Every key of a cluster's file is used or named, and plans may name their hosts."""

import json
import math
import warnings
from itertools import permutations

import pyarrow as pa
import pytest

import commsched as cs
from commsched._cli.main import main
from tests.formats.reading import saved

NODES = [{"name": "a", "speed": 2}, {"name": "b", "speed": 1}]
EDGE = {"source": "a", "target": "b", "speed": 8}


@pytest.fixture
def read(tmp_path):
    def read(content):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "cluster").write_text(text)
        return cs.read_cluster(tmp_path / "cluster")

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ({"edges": [EDGE | {"latency": "5ms"}]}, {"delay": 0.005}),
        ({"edges": [EDGE | {"delay": 3}], "latency": 9}, {"delay": 3}),
        ({"delay": 9, "memory": "1 kB"}, {"delay": 9, "memory": 1000}),
        ({"edges": [], "bandwidth": "64 bit/s"}, {}),
        (
            {"edges": [EDGE | {"delay": 1}, {"source": "b", "target": "a", "bandwidth": 4}]},
            {"delay": 1, "bandwidth": [[math.inf, 8], [4, math.inf]]},
        ),
        (
            {"nodes": [NODES[0] | {"cores": 4, "memory": 7}, NODES[1]], "kind": "cpu"},
            {"cores": [4, 1], "memory": [7, math.inf], "kind": "cpu"},
        ),
        (
            {"cores": 2, "edges": [EDGE, EDGE | {"target": "a", "speed": 99}]},
            {"cores": [2, 2], "bandwidth": [[99, 8], [8, math.inf]]},
        ),
    ],
)
def test_nodes_and_edges_give_all_that_a_cluster_has(read, network, expected):
    plain = {"cores": [1, 1], "speed": [2, 1], "bandwidth": 8, "names": ["a", "b"]}
    assert read({"nodes": NODES, "edges": [EDGE]} | network) == cs.Cluster(**plain | expected)


def test_every_other_key_is_named(read):
    network = {"nodes": [NODES[0] | {"ram": 1}, NODES[1]], "edges": [EDGE | {"lag": 1}], "hops": 2}
    with pytest.warns(cs.CommschedWarning, match="'delay'.*'hops'.*'ram'.*'lag'"):
        read({"network": network, "delay": 4})


def test_units_in_the_list_of_hosts(read):
    hosts = [{"memory": "2 KiB"}, {"host_bandwidth": "8 kbit/s"}]
    expected = cs.Cluster([1, 1], delay=0.25, memory=[2048, 1e6], host_bandwidth=[math.inf, 1000])
    assert read({"hosts": hosts, "memory": "1MB", "delay": "250 ms"}) == expected
    with pytest.raises(cs.CommschedError, match=r"hosts\[1\].memory: '2 h' is not"):
        read({"hosts": [{}, {"memory": "2 h"}]})


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('<?xml version="1.0"?>\n<hosts/>', "XML"),
        ("# ours\nhosts: 4\ncores: 8\n", "YAML"),
        ("%YAML 1.2\n---\n- a\n", "YAML"),
        ("[cluster]\nhosts = 4\n", "TOML or INI"),
        ("name,cores\na,4\n", "text of another kind"),
    ],
)
def test_another_format_is_named(read, text, kind):
    with pytest.raises(cs.CommschedError, match=f"seems to be {kind}, .* give JSON"):
        read(text)


DAG = cs.Dag.from_edges([], [], jobs=list("xyz"))


def machines(column, cluster, **options):
    rows = pa.table({"job": list("xyz"), "machine": column, "start": [0, 0, 0]})
    return cs.read_schedule(rows, DAG, cluster, **options).to_arrow()["machine"].to_pylist()


@pytest.mark.filterwarnings("error")
def test_a_host_of_one_core_goes_by_its_name():
    cluster = cs.Cluster([1, 4, 1], names=["a", "wide", "7"])
    assert machines(["7", "a", "a"], cluster) == [5, 0, 0]
    assert machines(["5", "0", "2"], cluster) == [5, 0, 2]
    with pytest.raises(cs.CommschedError, match=r"row 1: 'wide' is a host of 4 cores.* 1 to 4"):
        machines(["a", "wide", "a"], cluster)
    with pytest.raises(cs.CommschedError, match="row 2: 'b' is not the name of a host"):
        machines(["a", "a", "b"], cluster)
    with pytest.raises(cs.CommschedError, match="the hosts have no names"):
        machines([0, 0, 0], cs.Cluster([1]), by_name=True)


@pytest.mark.parametrize("names", list(permutations("012")))
@pytest.mark.parametrize("kind", [int, float, str])
def test_names_that_are_numbers_are_never_misread_in_silence(names, kind):
    cluster, column = cs.Cluster([1] * 3, names=names), list(map(kind, range(3)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert machines(column, cluster, by_name=True) == list(map(names.index, "012"))
        assert machines(column, cluster, by_name=False) == [0, 1, 2]
        assert not caught
        assert machines(column, cluster) == [0, 1, 2]
    assert ["by_name=True" in str(one.message) for one in caught] == [True] * (names != (*"012",))


def test_numbers_that_can_only_be_names_are_read_as_names():
    with pytest.warns(cs.CommschedWarning, match="read as the hosts' names"):
        assert machines([3, 1, 2], cs.Cluster([1] * 3, names=list("123"))) == [2, 0, 1]


@pytest.mark.parametrize("suffix", ["parquet", "json", "csv"])
def test_our_own_plans_keep_their_meaning(suffix, tmp_path):
    cluster = cs.Cluster([1] * 3, speed=[1, 2, 3], names=list("201"))
    plan = cs.schedule(DAG, cluster, method="fast")
    plan.write(path := tmp_path / f"plan.{suffix}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert cs.read_schedule(path, DAG, cluster).to_arrow() == plan.to_arrow()
    assert len(caught) == (suffix == "csv")


def test_the_command_reads_by_name_and_takes_units(tmp_path, monkeypatch, capsys):
    def printed(command):
        assert main(command.split()) == 0
        return " ".join(" ".join(capsys.readouterr()).split())

    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("job,parents,duration,memory\nx,,7200,3e9\n")
    (tmp_path / "p.csv").write_text("job,machine,start\nx,1,0\n")
    (tmp_path / "c.json").write_text('{"cores": [1, 1], "names": ["1", "0"], "speed": [4, 1]}')
    simulate = "simulate g.csv p.csv --column memory=memory --cluster c.json"
    assert "simulated 1,800 " in printed(f"{simulate} --by-name")
    assert "give --by-name" in printed(simulate)
    schedule = "schedule g.csv --column memory=memory --method fast --hosts 2"
    text = printed(f"{schedule} -d 5ms --memory 4GB --host-bandwidth 10Gbps --timeout 1min")
    assert "delay 5 ms, host bandwidth 1.25 GB/s, memory 4 GB" in text
    assert "makespan 7,200 s (2 h)" in text and "3 GB of 4 GB (75%)" in text
    assert "makespan 7,200 lower" in printed(schedule)
    assert main([*schedule.split(), "--memory", "2GiB"]) == 2
    with pytest.raises(SystemExit):
        main([*schedule.split(), "-d", "5GB"])
    assert "-d/--delay: '5GB' is not a number, or a time" in capsys.readouterr().err


def test_links_are_edges_and_keys_beside_a_network_are_named(tmp_path):
    links = [{"source": "a", "target": "b", "bandwidth": 5}]
    document = {"network": {"nodes": [{"name": "a"}, {"name": "b"}], "links": links}, "latency": 3}
    with pytest.warns(cs.CommschedWarning, match="outside the network: 'latency'"):
        assert cs.read_cluster(saved(tmp_path, json.dumps(document))).bandwidth == 5


def test_a_plan_may_give_its_times_with_units(tmp_path):
    path = saved(tmp_path, "job,machine,start\na,0,0\nb,0,1 min\n")
    with pytest.warns(cs.CommschedWarning, match="'start' is read in seconds"):
        assert cs.read_schedule(path, cs.read({"b": ["a"]}), 1, 0).makespan == 61
