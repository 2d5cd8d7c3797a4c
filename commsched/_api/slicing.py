"""`schedule_file`."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from commsched._api.cluster import Cluster, machines_of
from commsched._errors import CommschedError
from commsched._formats.graphs import checked_bandwidth, checked_columns
from commsched._formats.reading import supervised
from commsched._formats.registry import output_format
from commsched._formats.sources.files import name_of
from commsched._model.checks import truth, whole_number
from commsched._runtime.atomic import drafted_in_folder
from commsched._runtime.control import Progress, supervise
from commsched._slices.graphs import SLICE_JOBS, open_graph
from commsched._slices.limits import refuse_unsliceable
from commsched._slices.on_dask import plan_on_dask
from commsched._slices.on_threads import plan_on_threads
from commsched._slices.planning import Request
from commsched._slices.writing import Summary


def schedule_file(
    graph: str | os.PathLike[str],
    output: str | os.PathLike[str],
    machines: int | Cluster,
    delay: float = 0,
    *,
    slice_jobs: int = SLICE_JOBS,
    client: Any = None,
    columns: Mapping[str, str | None] | None = None,
    bandwidth: float | str | None = None,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    timeout: float | None = None,
    transfer_cost: float = 0,
    copies: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
    gamma: float | None = None,
    sketch: str | None = None,
    compact: bool | None = None,
    repeats: int | str | None = None,
) -> Summary:
    """Schedule a graph of any size from file to file, a slice of its jobs at a time.

    Each slice is planned alone, and starts when the results of those before it have arrived.

    Parameters
    ----------
    graph : path
        A Parquet file or folder with a row for each job, whole numbers as ids, and each job after
        its parents. ``commsched convert --in-order`` writes that.
    output : path
        The plan, as Parquet. It appears whole or not at all.
    machines : int or Cluster
    delay : int or float
    slice_jobs : int
        The jobs in a slice. Memory grows with this and with `threads`, but not with the graph.
    client : distributed.Client, optional
        Its workers do the work, and give the same plan. They need `graph` and the folder of
        `output` at the same paths as the caller.
    columns, bandwidth : optional
        As for `read`.
    method, seed, transfer_cost, copies, threads, progress, gamma, sketch, compact, repeats
        As for `schedule`.
    time_limit, timeout
        Refused, since a slice's plan would depend on the clock.

    Returns
    -------
    Summary
        With ``makespan``, ``lower_bound``, ``gap``, ``n_jobs``, ``n_edges``, ``n_slices``,
        ``total_work``, ``duplicated_work`` and ``only_without_copies``.
    """
    given = {"gamma": gamma, "sketch": sketch, "compact": compact, "repeats": repeats}
    options = {name: value for name, value in given.items() if value is not None}
    options |= {"method": method, "seed": seed, "transfer_cost": transfer_cost}
    slice_jobs = whole_number("slice_jobs", slice_jobs, 1)
    threads = None if threads is None else whole_number("threads", threads, 1)
    if progress is not None and not callable(progress):
        raise CommschedError(f"progress must be a function, not {progress!r}")
    if client is not None:
        from commsched._formats.dask.clients import require_client

        require_client(client)

    reading = {"columns": checked_columns(columns), "bandwidth": checked_bandwidth(bandwidth)}
    sliced = supervised(partial(open_graph, graph, slice_jobs), name_of(graph), **reading)
    refuse_unsliceable(machines_of(machines), sliced.roles, time_limit=time_limit, timeout=timeout)
    _check_output(output, graph)
    request = Request(sliced, machines_of(machines), delay, truth("copies", copies), options)
    with drafted_in_folder(output) as draft:
        if client is None:
            return supervise(lambda run: plan_on_threads(request, draft, run), threads, progress)
        return supervise(lambda run: plan_on_dask(request, draft, run, client), 1, progress)


def _check_output(output: Any, graph: str | os.PathLike[str]) -> None:
    if output_format(output, "schedule") != "parquet" or name_of(output).lower().endswith(".gz"):
        raise CommschedError(f"cannot write {output}: the name of a sliced plan ends in .parquet")
    if Path(os.path.realpath(output)).is_relative_to(os.path.realpath(graph)):
        raise CommschedError(f"the output {output} would spoil the input {graph}")
