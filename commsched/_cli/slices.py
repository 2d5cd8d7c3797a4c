"""`schedule` and `validate` for graphs that are worked on a slice at a time."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import commsched as cs
from commsched._cli.inputs import notices_as_lines
from commsched._cli.machines import named_machines
from commsched._cli.quantities import Seconds
from commsched._cli.terminal import progress_line, report
from commsched._errors import missing_extra
from commsched._views.text import counted, gap_text


def add_schedule_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("graphs larger than memory").add_argument
    add("--slice-jobs", type=int, metavar="N", help="plan N jobs at a time, from file to file")
    add("--dask", metavar="ADDRESS", help="plan the slices on this Dask cluster")


def add_validate_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "check N jobs at a time (default: only for a sliced plan, or a huge graph)"
    parser.add_argument("--slice-jobs", type=int, metavar="N", help=meaning)


def refuse_too_large(arguments: argparse.Namespace) -> None:
    from commsched._slices.limits import memory_shortage

    if shortage := memory_shortage(arguments.graph, dict(arguments.column)):
        raise cs.CommschedError(f"{shortage}: plan it in slices, with --slice-jobs 2000000")


def _other_reading(arguments: argparse.Namespace) -> str | None:
    """A flag for reading the graph that slices cannot honour."""
    given = {
        "--jobs": arguments.jobs is not None,
        "--reverse": arguments.reverse,
        "--decimal": arguments.decimal is not None,
        f"--format {arguments.format}": arguments.format not in (None, "parquet"),
    }
    return next((flag for flag in given if given[flag]), None)


def _reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    if flag := _other_reading(arguments):
        raise cs.CommschedError(
            f"slices cannot honour {flag}: give it to commsched convert GRAPH OUTPUT.parquet "
            "--in-order, and use that file"
        )
    return {"columns": dict(arguments.column), "bandwidth": arguments.bandwidth}


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--dask", "dask") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise cs.CommschedError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # It logs a traceback when it loses its scheduler, which the command reports in one line.
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with client:
            yield client
    finally:
        logger.disabled = was_disabled


def schedule(
    arguments: argparse.Namespace, machines: int | cs.Cluster | None, options: dict[str, Any]
) -> None:
    from commsched._formats.cluster_json import as_object
    from commsched._views.machines import cluster_text
    from commsched._views.units import ShownUnits

    if arguments.output is None:
        raise cs.CommschedError("slices are written as they are planned: give -o PLAN.parquet")
    if machines is None:
        raise cs.CommschedError("name the machines with -m/--machines, --hosts or --cluster")
    options = options | _reading_options(arguments)
    if arguments.slice_jobs is not None:
        options["slice_jobs"] = arguments.slice_jobs
    began, given = time.perf_counter(), (arguments.graph, arguments.output, machines)
    with notices_as_lines(), progress_line() as show, _client(arguments.dask) as client:
        done = cs.schedule_file(*given, arguments.delay, client=client, progress=show, **options)
    seconds = time.perf_counter() - began
    facts = {name.removeprefix("n_"): value for name, value in dataclasses.asdict(done).items()}
    facts |= {name: getattr(arguments, name) for name in ("delay", "method", "seed")}
    facts |= {"gap": done.gap, "optimal": done.gap == 0, "seconds": seconds, "machines": machines}
    known = frozenset({"time"} if isinstance(arguments.delay, Seconds) else ())
    units = ShownUnits(known if isinstance(machines, int) else known | machines._data.units)
    if isinstance(machines, int):
        setting = f"{machines:,}, at delay {units.time(arguments.delay)}"
    else:
        setting = cluster_text(machines._data, arguments.delay)
        facts |= {"machines": machines._data.n_machines, "cluster": as_object(machines._data)}
    work, condition = (
        units.exact_time(done.total_work),
        " without copies" * done.only_without_copies,
    )
    gap = f"{gap_text(done.gap)}: not proven optimal" if done.gap else "0%: proven optimal"
    if not condition:
        del facts["only_without_copies"]
    lines = {
        "graph": f"{done.n_jobs:,} jobs, {done.n_edges:,} edges, total work {work}",
        "machines": setting,
        "method": f"{arguments.method} on {counted(done.n_slices, 'slice')}, in {seconds:.2f} s",
        "makespan": units.exact_time(done.makespan),
        "lower bound": units.exact_time(done.lower_bound) + condition,
        "gap": gap + condition,
        "duplicated work": units.time(done.duplicated_work),
        "written to": arguments.output,
    }
    report(arguments.json, facts, lines)


def validated(arguments: argparse.Namespace) -> tuple[cs.Schedule, int | float] | None:
    """A plan with the settings that were checked, and the makespan. None: check it whole."""
    from commsched._api.cluster import machines_of
    from commsched._slices.checking import check_file, slice_jobs_for
    from commsched._slices.limits import NotSliceable

    slice_jobs = arguments.slice_jobs
    if arguments.by_name:
        if slice_jobs is not None:
            raise cs.CommschedError("a plan that is checked in slices cannot be read --by-name")
        return None
    if slice_jobs is None and not _other_reading(arguments):
        slice_jobs = slice_jobs_for(arguments.graph, arguments.plan, dict(arguments.column))
    if slice_jobs is None:
        return None
    named, options = named_machines(arguments), _reading_options(arguments)
    setting = None if named is None else machines_of(named), arguments.delay
    try:
        with notices_as_lines(), progress_line() as show:
            plan, makespan = check_file(
                arguments.graph, arguments.plan, *setting, slice_jobs, show, **options
            )
    except NotSliceable:
        if arguments.slice_jobs is not None:
            raise
        return None
    return cs.Schedule._of(cs.Dag._of(plan.dag), plan), makespan
