"""Charts and traces of jobs that take several cores, and of what hosts hold."""

import json
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

import commsched as cs
from commsched._views.canvas import new_figure
from tests.analysis.test_holdings import plan_of, plan_on, tight
from tests.holdings import peaks_of


def chart_of(plan, **options):
    figure = new_figure(displayed=False)
    plan.plot(figure.add_subplot(), **options)
    figure.draw_without_rendering()
    return {ax.get_ylabel(): ax for ax in figure.axes}


def events_of(plan, path):
    plan.write_trace(path)
    return json.loads(path.read_text())["traceEvents"]


@settings(max_examples=60)
@given(case=tight(shared=False))
def test_a_trace_gives_each_job_its_cores_and_each_host_its_peaks(tmp_path_factory, case):
    (case, rows), path = case, tmp_path_factory.getbasetemp() / "trace.json"
    by_track, by_row, most = defaultdict(list), defaultdict(int), defaultdict(int)
    for event in events_of(plan_on(case, rows), path):
        if event["ph"] == "X" and event["dur"]:
            by_track[event["tid"]].append((event["ts"], event["ts"] + event["dur"]))
            key = event["name"], case.hosts.host_of(event["tid"] - 1), event["args"]["start"]
            by_row[key] += event["dur"] * (
                1 if event["cat"] == "core" else 1 - case.cores.get(int(key[0]), 1)
            )
        elif event["ph"] == "C":
            most[event["name"]] = max(most[event["name"]], event["args"]["used"])
    assert all(a[1] <= b[0] for spans in by_track.values() for a, b in pairwise(sorted(spans)))
    assert not any(by_row.values())
    if case.output or case.working:
        found = sorted(peak for name, peak in most.items() if ", memory (limit" in name)
        assert found == sorted(filter(None, peaks_of(case, rows)["memory"]))


def test_a_job_gives_up_a_core_that_another_is_planned_on(tmp_path):
    dag = cs.Dag.from_edges([], [], [*"abc"], [4, 2, 2], cores=[2, 1, 1])
    plan = plan_of(dag, [("a", 0, 0), ("b", 1, 0), ("c", 2, 2)], cs.Cluster([3]))
    others = [each for each in events_of(plan, tmp_path / "t.json") if each.get("cat") == "core"]
    assert [(each["name"], each["tid"] - 1, each["ts"], each["dur"]) for each in others] == [
        ("a", 2, 0, 2_000_000),
        ("a", 1, 2_000_000, 2_000_000),
    ]


def test_a_chart_shows_a_job_across_its_cores_and_each_resource_against_its_limit():
    needs = {"cores": [3, 1], "output": [4, 1], "resources": {"gpu": [0, 1]}}
    dag = cs.Dag.from_edges(["a"], ["b"], [*"ab"], [2, 3], **needs)
    cluster = cs.Cluster([4], memory=6, resources={"gpu": 2})
    axes = chart_of(plan_of(dag, [("a", 0, 0), ("b", 0, 2)], cluster))
    wide = axes["machine"].collections[0].get_paths()[0].get_extents()
    assert wide.extents == pytest.approx([0, -0.35, 2, 2.35])
    for name, levels, limit in (("memory", [4, 5], 6), ("cores", [3, 1], 4), ("gpu", [0, 1], 2)):
        steps = axes[name].patches[0].get_data()
        assert (steps.values.tolist(), steps.edges.tolist()) == (levels, [0, 2, 5])
        assert axes[name].collections[0].get_segments()[0][0, 1] == limit


def test_a_long_chart_keeps_a_short_peak():
    output = np.where(np.arange(3000) == 1234, 50, 1 + np.arange(3000) % 3)
    dag = cs.Dag.from_edges([], [], range(3000), output=output)
    plan = plan_of(dag, [(job, 0, job) for job in range(3000)], 1)
    assert chart_of(plan)["memory"].patches[0].get_data().values.max() == 50
    assert chart_of(plan, window=(0, 1234))["memory"].patches[0].get_data().values.max() == 3
