"""Compare methods, numbers of machines and delays on one graph."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product, starmap
from typing import Any

import commsched as cs
from commsched._cli import quantities
from commsched._cli.inputs import add_graph_arguments, check_output, number, read_graph
from commsched._cli.machines import (
    CLUSTER_HELP,
    CORES_HELP,
    add_host_limits,
    equal_hosts,
    machines_to_use,
    read_cluster,
    with_host_limits,
)
from commsched._cli.options import add_run_arguments, run_options
from commsched._cli.plot import check_picture
from commsched._cli.tables import TABLE_SUFFIXES, print_columns, write_table
from commsched._cli.terminal import progress_line, report
from commsched._views.text import figure, gap_text

_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "machines": ("machines", figure),
    "delay": ("delay", figure),
    "method": ("method", str),
    "makespan": ("makespan", figure),
    "lower_bound": ("lower bound", figure),
    "gap": ("gap", partial(gap_text, digits=1)),
    "speedup": ("speed-up", "{:.2f}".format),
    "duplicated_work": ("duplicated work", figure),
    "seconds": ("seconds", "{:.3f}".format),
    "n_transfers": ("transfers", figure),
    "cluster": ("cluster", lambda text: text or "-"),
}
_TIMES = ("delay", "makespan", "lower_bound", "duplicated_work")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[int | float]:
    try:
        return [number(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 4,16, not {text!r}") from None


def _times(text: str) -> list[int | float]:
    return [quantities.time(part) for part in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="TABLE", help=f"write the rows to {TABLE_SUFFIXES}")
    add("--plot", metavar="PICTURE", help="draw the speed-ups to .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("what to compare (a repeated flag adds to it)").add_argument
    many = partial(add, action="extend")
    many("-m", "--machines", type=_numbers, help="numbers of machines: 4,16,64")
    many("--hosts", type=_numbers, help="numbers of equal hosts: 2,4,8")
    many("--cores", type=_numbers, help=CORES_HELP)
    add("--cluster", action="append", metavar="FILE", help=CLUSTER_HELP)
    add_host_limits(add)
    many("-d", "--delay", type=_times, help="delays: 8,64 or 1ms,5ms (default 0)")
    many("--methods", type=_names, help="such as auto,list (default: all but exact, lepere-rapine)")
    add_run_arguments(parser)


def _named_machines(arguments: argparse.Namespace) -> list[Any]:
    named = list(arguments.machines or [])
    if arguments.hosts or arguments.cores:
        named += starmap(equal_hosts, product(arguments.hosts or [1], arguments.cores or [1]))
    named += [read_cluster(path, arguments) for path in arguments.cluster or []]
    return [with_host_limits(machines, arguments) for machines in named]


def execute(arguments: argparse.Namespace) -> None:
    from commsched._views.canvas import new_figure, save
    from commsched._views.units import units_in

    check_output(arguments, arguments.output, "table")
    chart = None
    if arguments.plot is not None:
        check_picture(arguments, arguments.plot)
        chart = new_figure(displayed=False)  # without Matplotlib, fail before the study
    options, named = run_options(arguments, "delay", "methods"), _named_machines(arguments)
    with progress_line() as show:
        dag = read_graph(arguments)
        settings = machines_to_use(named, dag, arguments)
        table = cs.compare(dag, settings, progress=show, **options)
    rows = table.to_pylist()
    try:
        if arguments.output is not None:
            write_table(table, arguments.output, "comparison")
        if chart is not None:
            save(cs.plot_comparison(table, chart), arguments.plot)
    finally:  # a failed write does not lose the study
        if arguments.json:
            facts = {"jobs": dag.n_jobs, "edges": dag.n_edges, "total_work": dag.total_work}
            report(True, {**facts, "rows": rows}, {})
        else:
            units = units_in(dag._data, *(getattr(each, "_data", None) for each in settings))
            _print_rows(rows, "time" in units.known)


def _print_rows(rows: list[dict[str, Any]], in_seconds: bool) -> None:
    header = [_COLUMNS[name][0] + " (s)" * (in_seconds and name in _TIMES) for name in rows[0]]
    cells = [[_COLUMNS[name][1](value) for name, value in row.items()] for row in rows]
    print_columns([header, *cells])
