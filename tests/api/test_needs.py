"""Kinds, memory, pins and groups as arguments, and the problems that are refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given

import commsched as cs
from commsched._model.demands import FREE, new_demands
from tests.devices import device_cases

INF, NAN = float("inf"), float("nan")
TIMES = {"cpu": [4, 9, 2], "gpu": [1, None, 3]}
HOSTS = {
    "cores": [2, 1, 1],
    "names": ["desk", "left", "right"],
    "host_bandwidth": [8, INF, 2],
    "kind": ["cpu", "gpu", "gpu"],
    "memory": [6, 10, 0],
}


def chain(**needs):
    """Listed against its edges: c, then b, then a."""
    return cs.Dag.from_edges(["c", "b"], ["b", "a"], list("abc"), **needs)


def demands(dag, **hosts):
    return new_demands(dag._data, cs.Cluster(**HOSTS | hosts)._data)


def test_the_new_fields_are_part_of_a_clusters_value():
    cluster = cs.Cluster(**HOSTS)
    same = pickle.loads(pickle.dumps(cluster))
    assert {name: list(getattr(same, name)) for name in HOSTS} == HOSTS
    assert len({cluster, same}) == 1 and not same.memory.flags.writeable
    for name, other in {"host_bandwidth": 8, "kind": "cpu", "memory": 6}.items():
        assert cs.Cluster(**HOSTS | {name: other}) == cs.Cluster(**HOSTS | {name: [other] * 3})
        assert cs.Cluster(**HOSTS | {name: other}) != cluster != cs.Cluster(**HOSTS | {name: None})
    assert cs.Cluster([1], memory=2) != cs.Cluster([1], host_bandwidth=2)


def test_a_cluster_in_words():
    words = "3 hosts (1 cpu, 2 gpu) with 4 cores in all, host bandwidth 2 to inf, memory 0 to 10"
    assert repr(cs.Cluster(**HOSTS)) == f"<Cluster: {words}>"
    assert "4 hosts of 8 cores each>" in repr(cs.Cluster([8] * 4))
    assert "1 host of 1 core, memory 16,000,000,000>" in repr(cs.Cluster([1], memory=16e9))
    assert "5 hosts (5 kinds) of" in repr(cs.Cluster([1] * 5, kind=list("abcde")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"host_bandwidth": 0}, "host_bandwidth must be above 0, not 0"),
        ({"host_bandwidth": [1, -1, 1]}, r"host_bandwidth\[1\] \(host 'left'\) must be above 0"),
        ({"host_bandwidth": NAN}, "host_bandwidth must be above 0, not nan"),
        ({"host_bandwidth": [1, 1]}, "host_bandwidth must be .* each of the 3 hosts"),
        ({"host_bandwidth": "1 GB"}, "host_bandwidth: .* or a rate"),
        ({"memory": -1}, "memory must be at least 0"),
        ({"memory": [1, None, 1]}, r"memory\[1\] .* infinite for no limit, not nan or missing"),
        ({"kind": ["cpu"]}, "kind must be one text, or one for each of the 3 hosts"),
        ({"kind": ["cpu", "", "gpu"]}, "kind must be one text"),
        ({"kind": [0, 1, 1]}, "kind must be one text"),
        ({"kind": {"desk": "cpu", "left": "gpu"}}, "kind has no value for the host 'right'"),
        ({"kind": "\ud800"}, "kind has .* not valid Unicode"),
    ],
)
def test_bad_hosts_are_refused_by_name(change, message):
    with pytest.raises(cs.CommschedError, match=message):
        cs.Cluster(**HOSTS | change)


@pytest.mark.parametrize(
    "duration",
    [
        TIMES,
        TIMES | {"gpu": np.array([1, NAN, 3])},
        TIMES | {"gpu": [1, INF, 3], "tpu": [None] * 3},
        pd.DataFrame(TIMES),
        pd.DataFrame(TIMES, dtype="Int64"),
        pd.DataFrame(TIMES).apply(pd.to_timedelta, unit="s"),
        pl.DataFrame(TIMES),
        pa.table(TIMES),
    ],
)
def test_each_way_to_give_durations_by_kind(duration):
    dag = pickle.loads(pickle.dumps(chain(duration=duration)))
    assert dag.total_work == 12 and isinstance(dag.total_work, int)
    assert demands(dag).work.tolist() == [[2, 3], [9, INF], [4, 1]]
    assert demands(dag, kind="cpu").work.tolist() == [[2], [9], [4]]


@pytest.mark.parametrize(
    "labels",
    [
        [2, None, 0],
        ["right", None, "desk"],
        ["right", "", 0],
        ["2", NAN, "0"],
        ["right", pd.NA, 0.0],
        np.array([2, NAN, 0]),
        np.array(["right", "", "desk"]),
        np.ma.masked_equal([2, 7, 0], 7),
        pd.Series([2, None, 0], dtype="Int64"),
        pd.Series(["right", None, "desk"]),
        pd.Series(["right", pd.NA, "desk"], dtype=object),
        pd.Series(["right", None, "desk"], dtype="category"),
        pl.Series(["right", None, "desk"]),
        pa.chunked_array([[2], [None, 0]]),
    ],
)
def test_each_way_to_give_pins_and_groups(labels):
    found = demands(pickle.loads(pickle.dumps(chain(host=labels, together=labels))))
    assert (found.pin.tolist(), found.group.tolist()) == ([0, FREE, 2], [0, FREE, 1])


def test_columns_that_say_nothing_are_dropped():
    assert not chain(memory=[0, None, NAN], host=[None] * 3, together=[""] * 3)._data.needs.given()


def test_a_group_shares_its_pin_kinds_and_memory():
    needs = {"memory": [1, 2, 4], "host": [0, None, None], "together": [7, 7, None]}
    found = demands(chain(duration=TIMES, **needs))
    assert (found.pin.tolist(), found.memory.tolist()) == ([FREE, 0, 0], [4, 3, 3])
    assert found.work.tolist() == [[2, 3], [9, INF], [4, INF]]


@pytest.mark.parametrize(
    ("needs", "message"),
    [
        ({"duration": {}}, "map each kind of host, by name"),
        ({"duration": {0: [1, 1, 1]}}, "map each kind of host, by name"),
        ({"duration": {"cpu": [1, 1]}}, r"duration\['cpu'\] has 2 values for 3 jobs"),
        ({"duration": {"cpu": 1}}, r"duration\['cpu'\] must be a sequence"),
        ({"duration": {"cpu": [1, -1, 1]}}, r"duration\['cpu'\], row 1: -1.0 is negative"),
        ({"duration": {"cpu": [1, -INF, 1]}}, r"duration\['cpu'\], row 1: -inf"),
        ({"duration": {"cpu": ["1", None, "2"]}}, r"duration\['cpu'\] must hold numbers"),
        ({"duration": pd.DataFrame([[1, 2]] * 3, columns=["a", "a"])}, "the kind 'a' twice"),
        ({"duration": {"gpu": TIMES["gpu"]}}, "no kind can run job 'b'"),
        ({"memory": [1, -2, 3]}, "memory, row 1: -2.0 is negative"),
        ({"memory": [1, INF, 3]}, "memory, row 1: inf is not finite"),
        ({"memory": 4}, "memory must be a sequence"),
        ({"host": [0, 1]}, "host has 2 values for 3 jobs"),
        ({"host": [0, 0.5, None]}, "host, row 1: 0.5 is no label"),
        ({"host": "abc"}, "host must be a sequence"),
        ({"together": [True, False, True]}, "together must hold integers or text"),
    ],
)
def test_bad_columns_are_refused_by_name(needs, message):
    with pytest.raises(cs.CommschedError, match=message):
        chain(**needs)


def test_a_column_needs_its_jobs():
    with pytest.raises(cs.CommschedError, match="memory needs jobs"):
        cs.Dag.from_edges([0], [1], memory=[1, 1])


@pytest.mark.parametrize(
    ("needs", "hosts", "message"),
    [
        ({"duration": TIMES}, {"kind": None}, "kinds 'cpu', 'gpu', but the hosts have no kind"),
        ({"duration": TIMES}, {"kind": ["cpu", "GPU", "gpu"]}, "'left' is of the unknown kind"),
        ({"duration": TIMES}, {"kind": "gpu"}, "no host can run job 'b': it needs the kind 'cpu'"),
        ({"host": [0, 3, 0]}, {}, "job 'b' is pinned to the unknown host 3: the hosts are 0 to 2"),
        ({"host": [0, -1, 0]}, {}, "job 'b' is pinned to the unknown host -1"),
        ({"host": ["top", None, None]}, {}, "unknown host 'top': .* or 'desk', 'left', 'right'$"),
        (
            {"duration": TIMES, "host": [None, "left", None]},
            {},
            "job 'b' is pinned to host 'left', but cannot run on its kind",
        ),
        (
            {"duration": TIMES, "host": [1, None, None], "together": ["w", "w", None]},
            {},
            "group 'w' is pinned to host 'left', but cannot run",
        ),
        (
            {"duration": TIMES | {"cpu": [None, 9, 2]}, "together": ["w", "w", None]},
            {},
            "no one kind of host can run all jobs of group 'w'",
        ),
        (
            {"host": [0, None, 1], "together": [5, 5, 5]},
            {},
            "group 5 has two pins: job 'a' to host 'desk' and job 'c' to host 'left'",
        ),
        ({"memory": [0, 11, 0]}, {}, "job 'b' fits nowhere: it needs 11 .* at most 10$"),
        ({"memory": [0, 7, 0], "duration": TIMES}, {}, "job 'b' fits nowhere: .* at most 6$"),
        ({"memory": [0, 1, 0], "host": [None, 2, None]}, {}, "its host 'right' has at most 0$"),
        ({"memory": [6, 5, 0], "together": [1, 1, None]}, {}, "group 1 fits nowhere: it needs 11"),
        ({"memory": [0, 7, 0]}, {"memory": 6.5}, "it needs 7 .* at most 6.5$"),
    ],
)
def test_an_impossible_problem_names_its_cause(needs, hosts, message):
    with pytest.raises(cs.CommschedError, match=message):
        cs.schedule(chain(**needs), cs.Cluster(**HOSTS | hosts))


def test_identical_machines_are_hosts_without_a_kind():
    with pytest.raises(cs.CommschedError, match="the hosts have no kind"):
        cs.schedule(chain(duration=TIMES), 2)
    with pytest.raises(cs.CommschedError, match=r"unknown host 2: the hosts are 0 to 1$"):
        cs.schedule(chain(host=[0, 1, 2]), 2)


@given(device_cases(max_jobs=8))
def test_a_possible_problem_is_never_refused(case):
    assert len(new_demands(case.dag()._data, case.cluster()._data).kind) == len(case.kind)
