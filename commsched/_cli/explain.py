"""Say why a schedule takes as long as it does, which hosts are busiest, and what it sends."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

import commsched as cs
from commsched._cli.inputs import check_output, read_graph
from commsched._cli.machines import add_plan_arguments, read_plan
from commsched._cli.tables import TABLE_SUFFIXES, write_table
from commsched._cli.terminal import report
from commsched._views.text import counted, figure, printable

if TYPE_CHECKING:
    import pyarrow as pa

    from commsched._analysis.course import Course
    from commsched._model.plan import Plan

_REASONS = {
    "working": "working",
    "wire": "on the wire",
    "queueing": "queueing for a connection",
    "machine": "waiting for a machine",
    "idle": "idle",
}
_RESOURCE = "resource:"  # and its name
_HOSTS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser)
    add = parser.add_argument
    add("--transfers", metavar="TABLE", help=f"write the transfers to {TABLE_SUFFIXES}")
    add("--critical-path", metavar="TABLE", help="write the critical path likewise")
    add("--program", metavar="TABLE", help="write what each host runs, sends, receives and frees")
    add("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    from commsched._analysis.course import course_of
    from commsched._analysis.flow import critical_path_table, transfers_table
    from commsched._views.units import units_of

    outputs = {"transfers": arguments.transfers, "critical path": arguments.critical_path}
    outputs["program"] = arguments.program
    outputs = {content: name for content, name in outputs.items() if name is not None}
    for name in outputs.values():
        check_output(arguments, name, "table")
    if len(set(map(os.path.realpath, outputs.values()))) < len(outputs):
        raise cs.CommschedError(f"the {' and the '.join(outputs)} each need their own file")
    plan = read_plan(arguments, read_graph(arguments))
    course = course_of(plan._data)
    transfers, path = transfers_table(course), critical_path_table(course)
    for content, name in outputs.items():
        table = {"transfers": transfers, "critical path": path}.get(content)
        write_table(plan.program() if table is None else table, name, content, plan.dag)
    makespan, parts, hosts = course.plan.makespan, _parts(path), _hosts(course)
    reasons, units = _reasons(path), units_of(plan._data)
    facts: dict[str, Any] = {"makespan": makespan}
    lines = {"makespan": units.exact_time(makespan)}
    if course.feeds is not None:
        facts["planned_makespan"] = plan.makespan
        if figure(plan.makespan) != figure(makespan):
            lines["makespan"] += f" when simulated; the plan says {units.exact_time(plan.makespan)}"
    facts |= {"transfers": len(transfers), "critical_path": {"jobs": len(path), **parts}}
    facts |= {"reasons": reasons, **({"hosts": hosts} if hosts else {})}
    lines |= {"transfers": figure(len(transfers)), "critical path": counted(len(path), "job")}
    for name, time in reasons.items():
        reason = _REASONS.get(name) or f"waiting for {printable(name.removeprefix(_RESOURCE))}"
        lines[f"  {reason}"] = f"{units.time(time)} ({time / (makespan or 1):.1%})"
    report(arguments.json, facts, lines | _host_lines(course.plan, hosts))


def _parts(path: pa.Table) -> dict[str, float]:
    from commsched._model.columns import to_numpy

    start, end, delay, idle = (to_numpy(path[name]) for name in ("start", "end", "delay", "idle"))
    parts = {"work": end - start, "delay": delay, "idle": idle}
    return {name: times.sum().item() for name, times in parts.items()}


def _reasons(path: pa.Table) -> dict[str, float]:
    """They add up to the makespan. A job that only holds up the next counts as a wait."""
    import numpy as np

    from commsched._model.columns import to_numpy

    start, end, delay, idle = (to_numpy(path[name]) for name in ("start", "end", "delay", "idle"))
    queued = to_numpy(path["queued"]) if "queued" in path.column_names else 0 * delay
    holds_up = np.roll([cause == "machine" for cause in path["waits_for"].to_pylist()], -1)
    took, holds_up = end - start, holds_up.astype(bool)
    names = path["resource"].to_pylist() if "resource" in path.column_names else [None] * len(path)
    keeps = np.roll(np.array([name or "" for name in names], str), -1)
    times = took[~holds_up & (keeps == "")], delay - queued, queued, took[holds_up], idle
    reasons = dict(zip(_REASONS, times, strict=True))
    reasons |= {_RESOURCE + name: took[keeps == name] for name in sorted({*names} - {None})}
    return {name: time.sum().item() for name, time in reasons.items()}


def _hosts(course: Course) -> list[dict[str, Any]]:
    """The busiest first."""
    from commsched._analysis.loads import loads_of
    from commsched._analysis.usage import peak_memory, takes_memory

    plan, cluster = course.plan, course.plan.cluster
    if cluster is None:
        return []
    loads = loads_of(course, cluster)
    columns = {"cores": loads.cores} if course.feeds is None else loads._asdict()
    if takes_memory(plan):
        columns["memory"] = peak_memory(plan)
    busiest = sorted(range(cluster.n_hosts), key=lambda host: -max(load[host] for load in loads))
    return [
        {
            "host": host,
            **({} if cluster.names is None else {"name": cluster.names[host]}),
            **{name: float(values[host]) for name, values in columns.items()},
        }
        for host in busiest
    ]


def _host_lines(plan: Plan, hosts: list[dict[str, Any]]) -> dict[str, str]:
    from commsched._analysis.loads import HostLoads
    from commsched._views.machines import host_text, memory_texts

    lines = {}
    if (cluster := plan.cluster) is not None:
        lines["busiest hosts"] = f"{len(hosts[:_HOSTS_SHOWN])} of {len(hosts):,}"
        for each in hosts[:_HOSTS_SHOWN]:
            loads = (f"{name} {each[name]:.0%}" for name in HostLoads._fields if name in each)
            lines[f"  {host_text(cluster, each['host'])}"] = ", ".join(loads)
    return lines | {f"memory of {host}": text for host, text in memory_texts(plan).items()}
