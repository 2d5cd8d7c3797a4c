"""Draw the picture of docs/concepts.md: python docs/make_concepts.py [FILE]"""

import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import commsched as cs

EDGES = "aaabcd", "bcdeee"
PLACES = {"a": (0, 1), "b": (1, 0), "c": (1, 1), "d": (1, 2), "e": (2, 1)}
BLUE, ORANGE = "#9ecae9", "#ffbf79"


def draw_graph(axes: Axes) -> None:
    for source, target in zip(*EDGES, strict=True):
        arrow = {"arrowstyle": "->", "shrinkA": 13, "shrinkB": 13}
        axes.annotate("", PLACES[target], PLACES[source], arrowprops=arrow)
    for job, place in PLACES.items():
        circle = {"boxstyle": "circle,pad=0.5", "color": BLUE}
        axes.text(*place, job, ha="center", va="center", bbox=circle)
    axes.set(xlim=(-0.3, 2.3), ylim=(3, -1.2))
    axes.set_axis_off()


def draw_plan(axes: Axes, plan: cs.Schedule) -> None:
    def point_at(text: str, place: tuple[float, float], height: float) -> None:
        axes.annotate(text, place, (place[0], height), ha="center", arrowprops={"arrowstyle": "-"})

    seen = set()
    for row in plan.to_arrow().to_pylist():
        start, end, lane = row["start"], row["end"], row["machine"]
        colour = ORANGE if row["job"] in seen else BLUE
        axes.barh(lane, end - start, 0.7, start, color=colour, edgecolor="white")
        axes.text((start + end) / 2, lane, row["job"], ha="center", va="center")
        if not seen or row["job"] in seen:
            way = 1 if seen else -1
            point_at("a copy" if seen else "a job", (1, lane + 0.35 * way), lane + 0.8 * way)
        seen.add(row["job"])
    for sent in plan.transfers().to_pylist():
        ends = (sent["arrives"], sent["to_machine"]), (sent["sent"], sent["from_machine"])
        axes.annotate("", *ends, arrowprops={"arrowstyle": "->"})
        axes.text(sent["sent"] + 0.4, sent["from_machine"] + 0.2, "a transfer")
    bound, makespan = plan.lower_bound, plan.makespan
    axes.vlines([bound, makespan], -0.8, 3, "grey", ["dashed", "solid"])
    axes.annotate("", (bound, -0.2), (makespan, -0.2), arrowprops={"arrowstyle": "<->"})
    for time, height, text in (
        (bound, -0.9, "lower bound"),
        (makespan, -0.9, "makespan"),
        ((bound + makespan) / 2, -0.3, "gap"),
    ):
        axes.text(time, height, text, ha="center")
    axes.axhline(1.5, color="lightgrey")
    lanes = [f"host {host}, machine {at}" for at, host in enumerate(plan.cluster.host_of)]
    axes.set_yticks(range(len(lanes)), lanes)
    axes.set(xlim=(0, makespan + 1), ylim=(3, -1.2), xlabel="time")
    axes.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    dag = cs.Dag.from_edges(*map(list, EDGES), list(PLACES), duration=[2, 5, 5, 5, 1])
    figure = Figure((9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 3.4))
    draw_graph(left)
    draw_plan(right, cs.schedule(dag, cs.Cluster(cores=[2, 1]), delay=3))
    figure.savefig(sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "concepts.png", dpi=100)
