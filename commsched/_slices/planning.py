"""The plan of one slice, and what has to be settled for all of them before."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commsched._analysis.bounds import plan_lower_bound
from commsched._analysis.bounds.conditions import holds_only_without_copies
from commsched._errors import CommschedError
from commsched._formats.plan_stamps import plan_stamp
from commsched._formats.reading import Reading, give_back_memory
from commsched._formats.stamps import Stamp
from commsched._machines.platform import pairs_by_link
from commsched._machines.problem import grid_step, horizon_of
from commsched._model import columns
from commsched._model.checks import MAX_TIME
from commsched._model.cluster import ClusterData
from commsched._model.dag import DagData
from commsched._model.plan import Plan
from commsched._schedulers.solve import solve
from commsched._slices.graphs import SlicedGraph
from commsched._slices.survey import Census, survey
from commsched._slices.tables import SliceRows


@dataclass(frozen=True)
class Request:
    graph: SlicedGraph
    machines: int | ClusterData
    delay: float
    copies: bool
    options: Mapping[str, Any]  # of `solve`

    def solved(self, dag: DagData, **more: Any) -> Plan:
        once = None if self.copies else np.ones(dag.n_jobs, bool)
        return solve(dag, self.machines, self.delay, once=once, **self.options, **more)


class Frame(NamedTuple):
    """What holds for the whole plan."""

    edges: int
    work: float
    whole: bool  # all its times are
    horizon: float  # up to here, times have to add exactly
    waits: list[float]  # by slice: from the end of the one before until its inputs have arrived
    load_bound: float
    stamp: Stamp

    @property
    def step(self) -> float:
        return 1.0 if self.whole else grid_step(self.horizon)


class Tally(NamedTuple):
    """Of the plan of one slice."""

    length: float
    bound: float  # on the makespan of the whole graph
    bars_copies: bool  # the bound holds only for plans without copies
    duplicated_work: float


def new_frame(request: Request, reading: Reading, scratch: Path) -> Frame:
    """It refuses bad settings, and then a bad graph, before any slice is planned."""
    blank = _blank_plan(request)
    outlines = survey(request.graph, reading, scratch).outlines
    work, cluster = math.fsum(outline.work for outline in outlines), blank.cluster
    has_sizes = any(outline.has_sizes for outline in outlines)
    whole = blank.whole and all(outline.whole for outline in outlines)
    whole &= not (has_sizes and cluster is not None and np.isfinite(cluster.bandwidth).any())
    sending = [_longest_sending(blank, outline) for outline in outlines]
    horizon = horizon_of(work, request.machines) + math.fsum(map(math.fsum, sending))
    if max(work, horizon) >= MAX_TIME:
        raise CommschedError(
            "the work and the waits between slices add up past the limit of 2**53: "
            "use a larger unit"
        )
    step = 1.0 if whole else grid_step(horizon)
    share = work / (blank.machines if cluster is None else float(cluster.cores @ cluster.speed))
    return Frame(
        edges=sum(outline.edges for outline in outlines),
        work=work,
        whole=bool(whole),
        horizon=horizon,
        waits=[float(_rounded_up(np.array(terms), step).sum()) for terms in sending],
        # Sums of fractions may have been rounded up.
        load_bound=-(-int(work) // blank.machines) if whole else share * (1 - 2**-40),
        stamp=plan_stamp(blank),
    )


def _blank_plan(request: Request) -> Plan:
    """One of a single job, which has the settings in their checked form."""
    none = np.empty(0, np.int32)
    dag = DagData.from_positions(columns.to_arrow(np.arange(1)), none, none, None, np.empty(0))
    return replace(request.solved(dag), method=request.options["method"], bound=None, stats={})


def _longest_sending(blank: Plan, outline: Census) -> tuple[float, ...]:
    """No outer edge takes longer than the sum of these, between any two machines."""
    if outline.outer is None or blank.machines == 1:
        return ()
    (own_delay, size), cluster = outline.outer, blank.cluster
    if cluster is None:
        return blank.delay, own_delay
    delay, bandwidth, stride = cluster.link_tables(0)
    used = pairs_by_link(cluster.cores, stride) > 0
    between_hosts = (blank.delay, own_delay) if cluster.n_hosts > 1 else ()
    return float(delay[used].max()), size / float(bandwidth[used].min()), *between_hosts


def _rounded_up(times: Any, step: float) -> Any:
    return np.ceil(times / step) * step


def plan_slice(
    request: Request, frame: Frame, rows: SliceRows, threads: int, check: Callable[[], None]
) -> tuple[Tally, pa.Table]:
    """Its rows, with times from its own start. `check` is called often, and may raise."""
    part = request.graph.parsed(rows)
    rows.let_go()
    dag = part.alone()
    del part
    give_back_memory(rows.reading)
    plan = request.solved(
        dag, exact_until=frame.horizon, threads=threads, progress=lambda *_: check()
    )
    duration = plan.durations()
    length = float((plan.start + _rounded_up(duration, frame.step)).max(initial=0.0))
    # A bound for some of the jobs holds for all, but is of use only if it can beat their load.
    bound = plan_lower_bound(plan) if length > frame.load_bound else 0.0
    arrays = [dag.labels(plan.job), *map(columns.to_arrow, (plan.machine, plan.start, duration))]
    table = pa.Table.from_arrays(arrays, ["job", "machine", "start", "duration"])
    tally = Tally(
        length, bound, bound > 0 and holds_only_without_copies(plan), plan.duplicated_work
    )
    del dag, plan
    give_back_memory(rows.reading)
    return tally, table
