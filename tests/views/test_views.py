import json
import subprocess
import sys
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

import commsched as cs
from commsched._cli.main import main
from commsched._views import gantt, trace
from tests.analysis.test_flow import plan_of, planned
from tests.reference import Case

NAMES = ["$\\frac{$", "<script>&", 'a"b\\', "two\nlines\x00", "é %s"]


@pytest.fixture
def plan():
    """The first job runs on both machines, and one result travels."""
    a, b, c, d, e = NAMES
    edges = {(a, b): 0, (a, c): 0, (b, d): 0, (c, d): 0}
    rows = [(a, 0, 0), (a, 1, 0), (b, 0, 2), (c, 1, 2), (d, 0, 5), (e, 1, 4)]
    return plan_of(Case(dict.fromkeys(NAMES, 2), edges, 2, 1), rows)


def draw(plan, **options):
    ax = plan.plot(Figure((10, 3)).add_subplot(), **options)
    ax.figure.draw_without_rendering()
    return ax


def bars_of(ax):
    boxes = [path.get_extents() for path in ax.collections[0].get_paths()]
    return sorted((round((box.y0 + box.y1) / 2), box.x0, box.x1) for box in boxes)


def arrows_of(ax):
    return [child for child in ax.get_children() if isinstance(child, FancyArrowPatch)]


def test_a_small_chart_has_names_copies_transfers_and_the_bound(plan):
    ax = draw(plan)
    assert bars_of(ax) == [(0, 0, 2), (0, 2, 4), (0, 5, 7), (1, 0, 2), (1, 2, 4), (1, 4, 6)]
    colours = [tuple(colour[:3]) for colour in ax.collections[0].get_facecolors()]
    assert colours.count(to_rgb(gantt._COPY)) == 1
    assert {text.get_text() for text in ax.texts} == {*NAMES, "two\\nlines\\x00"} - {NAMES[3]}
    assert len(arrows_of(ax)) == 1 and not arrows_of(draw(plan, transfers=False))
    assert list(ax.lines[0].get_xdata()) == [plan.lower_bound] * 2


@settings(max_examples=25)
@given(planned())
def test_every_row_gets_its_bar(planned):
    _, plan, _ = planned
    ax = draw(plan)
    machine_at = ax.yaxis.get_major_formatter()
    drawn = [(int(machine_at(lane)), start, end) for lane, start, end in bars_of(ax)]
    assert drawn == sorted(tuple(row.values())[1:] for row in plan.to_arrow().to_pylist())


def test_a_large_chart_shows_utilisation_and_a_window_shows_bars():
    jobs = range(12_000)
    case = Case(dict.fromkeys(jobs, 1), {}, 3, 0)
    copies = [(job, 1, 2 * job + 1) for job in jobs[:3000]]
    plan = plan_of(case, [(job, 0, job) for job in jobs] + copies)
    busy, copying, idle = np.split(draw(plan).images[0].get_array().data, 3)
    early, late = np.split(copying, 2, axis=1)
    assert np.allclose(busy, to_rgb(gantt._JOB))
    assert np.allclose(early.mean(axis=0), (1 + np.array(to_rgb(gantt._COPY))) / 2)
    assert (
        np.allclose(early[-1], to_rgb(gantt._COPY))
        and np.allclose(late, 1)
        and np.allclose(idle, 1)
    )
    assert bars_of(draw(plan, window=(10, 11.5))) == [(0, 10, 11), (0, 11, 11.5), (1, 11, 11.5)]


def test_machines_beyond_the_pixels_share_lanes():
    jobs = range(1001)
    rows = [(job, job * 10**6, 0) for job in jobs]
    image = draw(plan_of(Case(dict.fromkeys(jobs, 1), {}, 10**12, 0), rows)).images[0].get_array()
    assert len(image) < len(jobs) and np.allclose(image, to_rgb(gantt._JOB))


@pytest.mark.parametrize("window", [3, (1, 1), (2, 1), (0, float("inf")), ("a", "b"), (1, 2, 3)])
def test_a_bad_window_is_refused(plan, window):
    with pytest.raises(cs.CommschedError, match="window"):
        plan.plot(window=window)


@pytest.fixture
def command(plan, tmp_path):
    paths = [str(tmp_path / name) for name in ("graph.parquet", "plan.parquet")]
    plan.dag.write(paths[0])
    plan.write(paths[1])
    return ["plot", *paths, "-o"]


def test_the_command_writes_each_format(command, tmp_path):
    for suffix, magic in {"png": b"\x89PNG", "PDF": b"%PDF", "svg": b"<?xml", "json": b"{"}.items():
        assert main([*command, str(tmp_path / f"chart.{suffix}")]) == 0
        assert (tmp_path / f"chart.{suffix}").read_bytes().startswith(magic)
    tags = {
        node.tag.rpartition("}")[2] for node in ElementTree.parse(tmp_path / "chart.svg").iter()
    }
    assert "path" in tags and "script" not in tags


def test_a_failed_command_keeps_the_old_picture(command, tmp_path, capsys):
    chart = tmp_path / "chart.png"
    chart.write_text("old")
    assert main([*command, str(chart), "-d", "9"]) == 1
    assert main([*command, str(chart), "--window", "5", "2"]) == 2
    assert main([*command, str(tmp_path / "chart.gif")]) == 2
    assert ".png, .svg, .pdf, .json" in capsys.readouterr().err
    assert chart.read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_without_matplotlib_the_extra_is_named_and_traces_still_work(command, tmp_path):
    program = (
        "import sys; sys.modules['matplotlib'] = None; from commsched import *;"
        "from commsched._cli.main import main;"
        "print([main([*sys.argv[2:], sys.argv[1] + suffix]) for suffix in ('.png', '.json')])"
    )
    arguments = [sys.executable, "-c", program, str(tmp_path / "chart"), *command]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert done.stdout.endswith("[2, 0]\n") and "the extra 'plot'" in done.stderr


def events_of(plan, folder, **options):
    plan.write_trace(folder / "trace.json", **options)
    events = json.loads((folder / "trace.json").read_bytes())["traceEvents"]
    return {phase: [event for event in events if event["ph"] == phase] for phase in "MXsf"}


def test_a_trace_has_a_track_per_machine_and_a_flow_per_transfer(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "_BATCH", 4)
    events = events_of(plan, tmp_path)
    track = {e["tid"]: e["args"]["name"] for e in events["M"] if e["name"] == "thread_name"}
    assert sorted((e["name"], track[e["tid"]], e["ts"], e["dur"]) for e in events["X"]) == sorted(
        (row["job"], f"machine {row['machine']}", row["start"] * 10**6, 2 * 10**6)
        for row in plan.to_arrow().to_pylist()
    )
    assert [event["name"] for event in events["X"] if event["cat"] == "copy"] == NAMES[:1]
    flow = [(e["id"], track[e["tid"]], e["ts"]) for e in events["s"] + events["f"]]
    assert flow == [(0, "machine 1", 3 * 10**6), (0, "machine 0", 6 * 10**6)]
    assert not events_of(plan, tmp_path, transfers=False)["s"]


@pytest.mark.parametrize("duration", [1e-12, 0.1, 7, 10**14])
def test_slices_neither_vanish_nor_overlap_in_any_unit(duration, tmp_path):
    dag = cs.Dag.from_edges([], [], jobs=range(30), duration=[duration] * 30)
    slices = events_of(cs.schedule(dag, 1, method="list"), tmp_path)["X"]
    assert len(slices) == 30 and all(0 < event["dur"] < 2**53 / 30_000 for event in slices)
    assert all(first["ts"] + first["dur"] <= then["ts"] for first, then in pairwise(slices))


def test_an_empty_schedule_has_every_view(tmp_path):
    plan = cs.schedule(cs.Dag.from_edges([], []), 100)
    assert not bars_of(draw(plan)) and not events_of(plan, tmp_path)["X"]
    assert "makespan" in plan._repr_html_() and "jobs" in plan.dag._repr_html_()


@pytest.fixture
def on_cluster(plan):
    cluster = cs.Cluster([1, 2], speed=[1, 2], delay=1, names=[NAMES[1], 'a"\x1b$x$'])
    return cs.read_schedule(plan.to_arrow().drop_columns("end"), plan.dag, cluster)


def test_views_of_a_cluster_follow_its_speeds_and_name_its_hosts(on_cluster, tmp_path):
    ax = draw(on_cluster)
    assert bars_of(ax) == [(0, 0, 2), (0, 2, 4), (0, 5, 7), (1, 0, 1), (1, 2, 3), (1, 4, 5)]
    hosts = [
        (*label.get_position()[1:], label.get_text())
        for label in ax.child_axes[0].get_yticklabels()
    ]
    assert hosts == [(0, "<script>& (speed 1)"), (1.5, 'a"\\x1b$x$ (speed 2)')]
    assert "on 2 hosts with 3 cores in all, speed 1 to 2, delay 1" in ax.get_title("left")
    events = events_of(on_cluster, tmp_path)
    tracks = [e["args"]["name"] for e in events["M"] if e["name"] == "thread_name"]
    assert tracks == ["<script>&, machine 0", 'a"\\x1b$x$, machine 1']
    assert {(e["tid"], e["dur"]) for e in events["X"]} == {(1, 2 * 10**6), (2, 10**6)}
    page = Page(on_cluster)
    assert "script" not in page.tags and {"host", 'a"\\x1b$x$', "transfers"} <= set(page.texts)


def test_a_file_cannot_steer_the_terminal_through_its_method(plan, tmp_path):
    plan.write(path := tmp_path / "plan.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"method": "\x1b[2J"}))
    assert repr(cs.read_schedule(path, plan.dag)).endswith("by \\x1b[2J>")


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_notebook_summaries_show_names_as_text_and_stay_short(plan):
    for page in Page(plan), Page(plan.dag):
        assert "script" not in page.tags and set(NAMES[:3]) <= set(page.texts)
    large = cs.generate.in_tree(jobs=5000, degree=4000)
    page = Page(cs.schedule(large, 1, method="list"))
    assert "5,000" in page.texts and page.tags.count("tr") < 10
    assert len(large._repr_html_()) < 2000


@pytest.mark.parametrize("name", ["a", "the host in the far corner"])
def test_a_long_title_stays_inside_the_picture(name):
    cluster = cs.Cluster(
        [1, 2, 3],
        speed=[1 / 3, 1, 7 / 3],
        delay=1 / 7,
        bandwidth=[[1, 1e9, 2e10], [1e9, 1, 1e9], [1e9, 1e9, 1]],
        names=[f"{name} {host}" for host in range(3)],
        host_bandwidth=[1.25e9, 1e10, 1e11],
        kind=["central processor", "graphics processor", "tensor processor"],
        memory=[16e9, 64e9, 1e12],
    )
    ax = cs.schedule(cs.Dag.from_edges([0], [1]), cluster, method="fast").plot()
    ax.figure.draw_without_rendering()
    title = ax._left_title.get_window_extent()
    assert title.x0 >= 0 and title.x1 <= ax.figure.bbox.x1 and title.y1 <= ax.figure.bbox.y1
    assert ax.get_title("left").endswith("by fast")
