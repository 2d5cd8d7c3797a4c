"""Units and labels in the arguments of `Cluster`, and arguments that are true or false."""

import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._cli.main import main

NAMES = list("abcd")
DELAY = np.arange(1.0, 17).reshape(4, 4)
BY_HOST = {"speed": [1, 2, 3, 4], "memory": [5, 6, 7, 8], "kind": list("wxyz")}
EXPECTED = cs.Cluster([4, 3, 2, 1], delay=DELAY, names=NAMES, **BY_HOST)
orders = st.permutations(range(4))


def test_units_become_bytes_and_seconds():
    cluster = cs.Cluster(
        [2, 2],
        delay=[[0, "5ms"], ["1 min", 0.5]],
        bandwidth="10 Gbit/s",
        host_bandwidth=["1 GB/s", "inf"],
        memory=pd.Series(["16Gi", "1.5 GB"]),
    )
    limits = {"host_bandwidth": [1e9, math.inf], "memory": [2**34, 1.5e9]}
    assert cluster == cs.Cluster([2, 2], 1, [[0, 0.005], [60, 0.5]], 1.25e9, **limits)
    assert "delay 5 ms to 1 min, bandwidth 1.25 GB/s" in repr(cluster)
    assert "memory 1.5 GB to 17.2 GB" in repr(cluster)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"delay": "5 GB"}, "delay: '5 GB' is not a number, or a time"),
        ({"memory": [1, "16 Gb"]}, r"memory\[1\]: '16 Gb' could be bits or bytes"),
        ({"bandwidth": "1 GB"}, "bandwidth: '1 GB' is not a number, or a rate"),
        ({"speed": "2 GB"}, "speed must hold numbers"),
        ({"speed": pd.Series({"a": 1, "c": 2})}, "speed has the label 'c'"),
        ({"speed": {"a": 1}}, "speed has no value for the host 'b'"),
        ({"delay": pd.DataFrame(1, ["a", "b"], ["a", "c"])}, "both must be the hosts"),
    ],
)
def test_a_wrong_unit_or_label_is_named(given, message):
    with pytest.raises(cs.CommschedError, match=message):
        cs.Cluster([1, 1], names=["a", "b"], **given)


@given(orders, orders, orders, orders)
def test_labels_are_matched_in_any_order(first, second, rows, columns):
    series = {key: pd.Series(values, NAMES).iloc[second] for key, values in BY_HOST.items()}
    delay = pd.DataFrame(DELAY, NAMES, NAMES).iloc[rows, columns]
    cores = pd.Series([4, 3, 2, 1], NAMES)
    assert cs.Cluster(cores.iloc[first], delay=delay, names=NAMES, **series) == EXPECTED
    assert cs.Cluster(cores, delay=delay, **series) == EXPECTED
    cluster = cs.Cluster(cores, resources={"gpu": series["speed"]})
    assert cluster._data.resources["gpu"].tolist() == BY_HOST["speed"]


@given(orders, orders)
def test_the_columns_of_one_table_stay_together(index, order):
    table = pd.DataFrame({"cores": [4, 3, 2, 1], "names": NAMES, **BY_HOST}, index)
    assert cs.Cluster(**table, delay=DELAY) == EXPECTED
    headed = pd.DataFrame(DELAY[np.ix_(order, order)], columns=[NAMES[at] for at in order])
    assert cs.Cluster(**table, delay=headed) == EXPECTED


def test_an_index_of_numbers_out_of_order_is_pointed_out():
    with pytest.warns(cs.CommschedWarning, match="speed is taken in the order of its rows"):
        assert cs.Cluster([1, 1], pd.Series([5, 7], [1, 0])).speed.tolist() == [5, 7]


@pytest.mark.parametrize("text", ["False", "no", "", [False]])
def test_text_is_no_truth_value(text, tmp_path):
    dag = cs.Dag.from_edges([0], [1])
    dag.write(graph := tmp_path / "graph.parquet")
    plan = cs.schedule(dag, 1, method="fast")
    for name, call in [
        ("copies", partial(cs.schedule, dag, 2)),
        ("copies", partial(cs.compare, dag, 2)),
        ("copies", partial(cs.schedule_file, graph, tmp_path / "plan.parquet", 2)),
        ("reverse", partial(cs.read, graph)),
        ("header", partial(cs.read, graph)),
        ("by_name", partial(cs.read_schedule, plan.to_arrow(), dag)),
        ("transfers", plan.plot),
        ("transfers", partial(plan.write_trace, tmp_path / "trace.json")),
        ("optimize", cs.Dag.from_dask),
    ]:
        with pytest.raises(cs.CommschedError, match=f"{name} must be True or False"):
            call(**{name: text})


def test_a_bound_of_zero_proves_nothing(tmp_path, monkeypatch, capsys):
    dag = cs.Dag.from_edges([0], [1], duration=[0, 0], jobs=[0, 1])
    late = pd.DataFrame({"job": [0, 1], "machine": 0, "start": [0, 0.5]})
    plan = cs.read_schedule(late, dag, 1, 0)
    assert (plan.lower_bound, plan.gap, plan.optimal) == (0, math.inf, False)
    assert "<td>unknown</td>" in plan._repr_html_()
    best = cs.schedule(dag, 1, method="fast")
    assert (best.gap, best.optimal) == (0, True)

    dag.write(tmp_path / "graph.csv")
    monkeypatch.setattr(cs, "schedule", lambda *_, **__: plan)
    assert main(["schedule", str(tmp_path / "graph.csv"), "-m", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["gap"], printed["optimal"]) == (None, False)


def test_a_frame_of_resources_is_matched_by_label():
    has = pd.DataFrame({"gpu": [1, 0], "disk": ["1 TB", "2 TB"]}, index=["b", "a"])
    cluster = cs.Cluster([1, 1], names=["a", "b"], resources=has)
    assert cluster == cs.Cluster(
        [1, 1], names=["a", "b"], resources={"gpu": [0, 1], "disk": [2e12, 1e12]}
    )


@pytest.mark.filterwarnings("error")
def test_the_columns_of_jobs_are_matched_by_name():
    jobs = pd.DataFrame({"time": [5, 1], "gpu": [2, 0]}, index=["b", "a"])
    dag = cs.Dag.from_edges([], [], ["a", "b"], jobs["time"], resources=jobs[["gpu"]])
    found = dag.to_arrow().to_pydict()
    assert (found["duration"], found["resource:gpu"]) == ([1, 5], [0, 2])
    numbered = pd.DataFrame({"job": [0, 1], "time": [5, 1]}, index=[1, 0])
    dag = cs.Dag.from_edges([], [], numbered["job"], numbered["time"])
    assert dag.to_arrow()["duration"].to_pylist() == [5, 1]
    with pytest.warns(cs.CommschedWarning, match="duration is taken in the order of its rows"):
        cs.Dag.from_edges([], [], [0, 1], pd.Series([5, 1], index=[1, 0]))
