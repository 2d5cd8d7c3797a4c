"""A schedule in the Trace Event format, which Perfetto and chrome://tracing open."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from commsched._analysis.cores import CoreSpans, core_spans
from commsched._analysis.course import Course, course_of
from commsched._analysis.flow import find_transfers
from commsched._analysis.loads import DIRECTIONS, LinkSpans, busy_spans
from commsched._analysis.timeline import Timeline
from commsched._analysis.usage import shown_usage
from commsched._formats.syntax.lines import content
from commsched._formats.writers.text import _JSON_ESCAPES, _concatenated, _in_quotes
from commsched._model.cluster import ClusterData
from commsched._model.columns import text_array, times_column, to_arrow
from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.atomic import atomic_write
from commsched._views.machines import host_text, setting_text
from commsched._views.text import printable
from commsched._views.units import spelled_out

_FORMAT_VERSION = 1
_BATCH = 100_000
# A time unit is shown as a second while the makespan is in this range. Beyond it, viewers would
# lose precision or overflow, so the scale moves by powers of 1,000.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1e-2, 1e6


def write_trace(plan: Plan, path: str | os.PathLike[str], transfers: bool) -> None:
    plan, rows, feeds = course = course_of(plan)
    units = _units_per_second(plan.makespan)
    about = {name: getattr(plan, name) for name in ("machines", "delay", "method", "makespan")}
    if plan.cluster is not None:
        about["cluster"] = setting_text(plan)
    about |= {"format_version": _FORMAT_VERSION, "time_units_per_second": units}
    name = "machines" if units == 1 else f"machines (1 s shown = {units:g} time units)"
    process = {"ph": "M", "pid": 1, "name": "process_name", "args": {"name": name}}
    cores = core_spans(plan, rows)
    ticks = _microseconds(cores.start, units), _microseconds(cores.end, units)
    with atomic_write(path) as file:
        file.write(f'{{"otherData":{json.dumps(about)},"traceEvents":[\n'.encode())
        file.write(json.dumps(process).encode())
        file.writelines(_tracks(plan, cores))
        file.writelines(_slices(plan, rows, cores, *ticks))
        file.writelines(_counters(plan, units))
        if feeds is not None and plan.cluster is not None:
            spans = busy_spans(course, feeds)
            file.writelines(_connections(plan.cluster, np.unique(rows.host), spans, units))
        if transfers:
            file.writelines(_flows(course, *ticks))
        file.write(b"\n]}\n")


def _units_per_second(makespan: float) -> float:
    power = 0
    while makespan / 1000.0**power > _LONGEST_SECONDS:
        power += 1
    while 0 < makespan / 1000.0**power < _SHORTEST_SECONDS and power > -100:
        power -= 1
    return 1000.0**power


def _microseconds(times: Floats, units: float) -> Ints:
    """Whole, so that rounding in a viewer cannot make neighbours overlap."""
    return np.rint(times / units * 1e6).astype(np.int64)


def _batches(size: int) -> Iterator[slice]:
    return (slice(first, first + _BATCH) for first in range(0, size, _BATCH))


def _events(template: str, *columns: Any) -> Any:
    """One event for each row, with the columns' values in place of each `%` of the template."""
    first, *rest = template.split("%")
    parts = [f",\n{first}"]
    for column, text in zip(columns, rest, strict=True):
        parts += [to_arrow(column) if isinstance(column, np.ndarray) else column, text]
    return content(_concatenated(*parts))


def _named(tracks: Ints, names: list[str], sort_index: Ints) -> Iterator[bytes]:
    """Viewers sort tracks of one index by their numbers."""
    quoted = text_array([json.dumps(name) for name in names])
    for key, values in (("name", quoted), ("sort_index", sort_index)):
        template = f'{{"ph":"M","pid":1,"tid":%,"name":"thread_{key}","args":{{"{key}":%}}}}'
        yield _events(template, tracks, values)


def _tracks(plan: Plan, cores: CoreSpans) -> Iterator[bytes]:
    machines = np.unique(cores.machine).astype(np.int64)
    for batch in _batches(len(machines)):
        machine = machines[batch]
        names = [f"machine {number}" for number in machine.tolist()]
        if (cluster := plan.cluster) is not None:
            hosts = (_host_name(cluster, host) for host in cluster.host[machine])
            names = [f"{host}, {name}" for host, name in zip(hosts, names, strict=True)]
        yield from _named(_track(machine), names, machine)


def _host_name(cluster: ClusterData, host: int) -> str:
    kind = "" if cluster.kind is None else f" ({printable(cluster.kind[host])})"
    return host_text(cluster, host) + kind


def _track(machine: Ints) -> Ints:
    """Viewers take thread 0 for the idle task."""
    return machine + 1


def _slices(
    plan: Plan, rows: Timeline, cores: CoreSpans, start: Ints, end: Ints
) -> Iterator[bytes]:
    category = np.full(len(cores.row), 2, np.uint8)
    category[: len(rows.job)] = rows.is_copy()
    for batch in _batches(len(cores.row)):
        row = cores.row[batch]
        yield _events(
            '{"ph":"X","pid":1,"tid":%,"name":%,"cat":"%","ts":%,"dur":%,'
            '"args":{"start":%,"end":%}}',
            _track(cores.machine[batch]),
            _in_quotes(plan.dag.labels(rows.job[row]).cast(pa.large_string()), _JSON_ESCAPES),
            text_array(["job", "copy", "core"]).take(to_arrow(category[batch])),
            start[batch],
            end[batch] - start[batch],
            times_column(rows.start[row], plan.whole),
            times_column(rows.end[row], plan.whole),
        )


def _counters(plan: Plan, units: float) -> Iterator[bytes]:
    """A track for each host's use of each resource. Its name gives the limit."""
    cluster = plan.cluster
    for resource, use in shown_usage(plan).items():
        (hosts, at), names = np.unique(use.host, return_inverse=True), []
        supply = None if cluster is None else cluster.supply(resource)
        for host in hosts:
            name = f"machine {host}" if cluster is None else _host_name(cluster, host)
            name += f", {printable(resource)}"
            if supply is not None and supply[host] < np.inf:
                name += f" (limit {spelled_out(float(supply[host]))})"
            names.append(json.dumps(name))
        for batch in _batches(len(at)):
            yield _events(
                '{"ph":"C","pid":1,"name":%,"ts":%,"args":{"used":%}}',
                text_array(names).take(to_arrow(at[batch])),
                _microseconds(use.time[batch], units),
                use.amount[batch],
            )


def _connections(
    cluster: ClusterData, hosts: Ints, spans: LinkSpans, units: float
) -> Iterator[bytes]:
    """A track for each direction, below the host's machines. A slice counts its transfers."""

    def track(host: Ints, direction: Any) -> Ints:
        return _track(cluster.n_machines + len(DIRECTIONS) * host.astype(np.int64) + direction)

    last_machine = cluster.cores.cumsum()[hosts] - 1
    for direction, doing in enumerate(DIRECTIONS):
        names = [f"{_host_name(cluster, host)}, connection, {doing}" for host in hosts]
        yield from _named(track(hosts, direction), names, last_machine)
    for batch in _batches(len(spans.host)):
        start, end = (_microseconds(time[batch], units) for time in (spans.start, spans.end))
        yield _events(
            '{"ph":"X","pid":1,"tid":%,"name":"% under way","cat":"connection","ts":%,"dur":%}',
            track(spans.host[batch], spans.direction[batch]),
            spans.transfers[batch],
            start,
            end - start,
        )


def _flows(course: Course, start: Ints, end: Ints) -> Iterator[bytes]:
    """A flow binds to the slice around its time, so each end sits in the middle of its job."""
    rows, (sender, receiver, _) = course.rows, find_transfers(course)
    numbers = np.arange(len(sender))
    for batch in _batches(len(sender)):
        for phase, row in (('"s"', sender[batch]), ('"f","bp":"e"', receiver[batch])):
            yield _events(
                f'{{"ph":{phase},"pid":1,"tid":%,"name":"transfer","cat":"transfer","id":%,"ts":%}}',
                _track(rows.machine[row]),
                numbers[batch],
                (start[row] + end[row]) // 2,
            )
