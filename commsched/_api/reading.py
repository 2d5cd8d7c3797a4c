"""`read` and `read_schedule`."""

from collections.abc import Mapping, Sequence
from typing import Any

from commsched._api.cluster import Cluster, machines_of
from commsched._api.dag import Dag, data_of
from commsched._api.schedule import Schedule
from commsched._formats.graphs import read_graph


def read(
    source: Any,
    jobs: Any = None,
    *,
    format: str | None = None,
    columns: Mapping[str, str | Sequence[str] | Mapping[str, str] | None] | None = None,
    bandwidth: float | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool = True,
    reverse: bool = False,
) -> Dag:
    """Read a graph from a file, a table or another library's object.

    Parameters
    ----------
    source : path, table, NetworkX graph, matrix or mapping
        A table (Arrow, pandas, Polars, DuckDB) has the columns ``source`` and ``target``, or
        ``job`` and ``parents``. A mapping leads from each job to its parents. The path ``"-"`` is
        standard input.
    jobs : path, table or mapping, optional
        All jobs, isolated ones included: ``job`` and optionally ``duration``.
    format : str, optional
        ``parquet``, ``arrow``, ``xlsx``, ``ods``, ``csv``, ``tsv``, ``edgelist``, ``json``,
        ``jsonl``, ``dot``, ``graphml``, ``nodelink``, ``wfformat``, ``dax``, ``saga``,
        ``hyperdag``, ``mtx``, ``adjacency`` or ``stg``. By default, found from the file's name and
        content. A matrix is ``mtx`` (a triangular solve) or ``adjacency``. For a NumPy array, or a
        matrix in CSV, this must be said.
    columns : mapping, optional
        From a role to the name of its column or attribute, or to None to leave it out. The roles
        are ``source``, ``target``, ``delay``, ``size``, ``job``, ``parents``, ``duration``,
        ``delays`` and ``sizes``; and, as in `Dag.from_edges`, ``cores``, ``working_memory``,
        ``output``, ``memory``, ``host`` and ``together``. Those are used only if they are named,
        or the format fixes them. ``resources`` takes a list of columns, or a mapping to columns.
        For durations by kind of host, give ``duration`` a list of columns, one for each kind, or a
        mapping from kind to column. For the time between two columns, give it ``"END-START"``.
    bandwidth : float or str, optional
        Data size per unit of time, or text such as ``"10 Gbit/s"``. Each edge's size over this is
        added to its delay, and the graph keeps no sizes. Without it, edges keep their sizes, for a
        `Cluster` to charge.
    encoding : str, optional
        Of text without a byte-order mark. By default, UTF-8.
    decimal : {".", ","}, optional
        The decimal mark in a table of text, where the numbers do not show it.
    header : bool
        False says that a table of text has no header. Its columns are then "1", "2" and so on.
    reverse : bool
        Turn every edge round, for input whose arrows lead from a job to what it needs, as those
        of Terraform and Bazel do.

    Returns
    -------
    Dag

    Raises
    ------
    CommschedError
        Naming the file, the line or row, and the cause.

    Warns
    -----
    CommschedWarning
        Once, if the input holds something that the graph leaves out, or may be misread.
    """
    data = read_graph(
        source,
        jobs,
        format=format,
        columns=columns,
        bandwidth=bandwidth,
        encoding=encoding,
        decimal=decimal,
        header=header,
        reverse=reverse,
    )
    return Dag._of(data)


def read_schedule(
    source: Any,
    dag: Dag,
    machines: int | Cluster | None = None,
    delay: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    by_name: bool | None = None,
) -> Schedule:
    """Read a schedule of `dag`, from any tool. `validate` checks that it is feasible.

    Parameters
    ----------
    source : path or table
        Parquet, Arrow, CSV or JSON, with the columns ``job``, ``machine`` (from 0), ``start``,
        and optionally ``end``.
    dag : Dag
    machines : int or Cluster, optional
    delay : int or float, optional
        Each by default as the file records it. CSV and other tools' tables record neither; with
        a cluster, `delay` is then 0. See also `validate`.
    encoding, decimal : str, optional
        As for `read`.
    by_name : bool, optional
        Whether ``machine`` holds the names of hosts, which must have one core each. By default,
        text is a name and a number counts from 0. It warns if a number could be either.

    Returns
    -------
    Schedule
        It keeps a recorded lower bound and stats only if the graph, the rows, `machines` and
        `delay` are those that were written.
    """
    from commsched._formats.plans import read_plan

    given = None if machines is None else machines_of(machines)
    plan = read_plan(
        source, data_of(dag), given, delay, encoding=encoding, decimal=decimal, by_name=by_name
    )
    return Schedule._of(dag, plan)
