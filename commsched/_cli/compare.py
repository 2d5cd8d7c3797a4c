"""Compare methods, numbers of machines and delays on one graph."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product, starmap
from typing import TYPE_CHECKING, Any

import commsched as cs
from commsched._cli import quantities
from commsched._cli.inputs import (
    add_graph_arguments,
    check_output,
    notices_as_lines,
    number,
    read_graph,
)
from commsched._cli.machines import (
    CLUSTER_HELP,
    CORES_HELP,
    add_host_limits,
    equal_hosts,
    machines_to_use,
    read_cluster,
    with_each_memory,
)
from commsched._cli.options import add_run_arguments, run_options
from commsched._cli.plot import check_picture
from commsched._cli.streams import print_result
from commsched._cli.tables import TABLE_SUFFIXES, print_columns, write_table
from commsched._cli.terminal import progress_line, report
from commsched._views.text import figure, gap_text, printable

if TYPE_CHECKING:
    from commsched._views.units import ShownUnits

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
    "host_time": ("host-time", figure),
    "host_hours": ("host-hours", lambda hours: f"{hours:,.2f}" if hours >= 1 else f"{hours:.2g}"),
    "peak_memory": ("peak memory", figure),
    "cluster": ("cluster", str),
}
_TIMES = ("delay", "makespan", "lower_bound", "duplicated_work")


def _numbers(text: str) -> list[int | float]:
    try:
        return [number(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 4,16, not {text!r}") from None


def _list_of(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: list(map(read, text.split(",")))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="TABLE", help=f"write the rows to {TABLE_SUFFIXES}")
    add("--plot", metavar="PICTURE", help="draw speed-ups, or time by hosts, to .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("what to compare (a repeated flag adds to it)").add_argument
    many = partial(add, action="extend")
    many("-m", "--machines", type=_numbers, help="numbers of machines: 4,16,64")
    many("--hosts", type=_numbers, help="numbers of equal hosts: 2,4,8")
    many("--cores", type=_numbers, help=CORES_HELP)
    add("--cluster", action="append", metavar="FILE", help=CLUSTER_HELP)
    meaning = "sizes of each host's memory: 16GB,32GB"
    add_host_limits(add, action="extend", type=_list_of(quantities.size), help=meaning)
    many(
        "-d", "--delay", type=_list_of(quantities.time), help="delays: 8,64 or 1ms,5ms (default 0)"
    )
    many(
        "--methods",
        type=_list_of(str.strip),
        help="such as auto,heft (default: auto, fast, list, copy, grow, near-linear)",
    )
    add_run_arguments(parser)


def _named_machines(arguments: argparse.Namespace) -> list[Any]:
    named = list(arguments.machines or [])
    if arguments.hosts or arguments.cores:
        named += starmap(equal_hosts, product(arguments.hosts or [1], arguments.cores or [1]))
    named += [read_cluster(path, arguments) for path in arguments.cluster or []]
    return [each for machines in named for each in with_each_memory(machines, arguments)]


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
        with notices_as_lines():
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
            _print_rows(rows, units)


def _print_rows(rows: list[dict[str, Any]], units: "ShownUnits") -> None:
    shown = {name: column for name, column in _COLUMNS.items() if name in rows[0]}
    if "peak_memory" in shown:
        shown["peak_memory"] = "peak memory", units.memory
    if "host_hours" in shown:
        del shown["host_time"]
    for name in ("delay", "duplicated_work") if "cluster" in shown else ():  # it is wide enough
        if not any(row[name] for row in rows):
            del shown[name]
    reasons = list(dict.fromkeys(row["reason"] for row in rows if row.get("reason")))

    def cell(row: dict[str, Any], name: str) -> str:
        if name == "makespan" and row[name] is None:
            return f"does not fit ({reasons.index(row['reason']) + 1})"
        return "-" if row[name] is None else shown[name][1](row[name])

    header = [
        shown[name][0] + " (s)" * ("time" in units.known and name in _TIMES) for name in shown
    ]
    print_columns([header, *([cell(row, name) for name in shown] for row in rows)])
    for mark, reason in enumerate(reasons, 1):
        print_result(f"({mark}) {printable(reason)}")
