"""Compare methods, numbers of machines and delays on one graph."""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product, starmap
from typing import Any

import commsched as cs
from commsched._cli.inputs import add_graph_arguments, check_output, number, read_graph
from commsched._cli.machines import (
    CLUSTER_HELP,
    CORES_HELP,
    HOST_BANDWIDTH_HELP,
    equal_hosts,
    machines_to_use,
    read_cluster,
    sharing,
)
from commsched._cli.options import add_run_arguments, run_options
from commsched._cli.plot import check_picture
from commsched._cli.tables import TABLE_SUFFIXES, print_columns, write_table
from commsched._cli.terminal import progress_line, report
from commsched._views.text import figure

_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "machines": ("machines", figure),
    "delay": ("delay", figure),
    "method": ("method", str),
    "makespan": ("makespan", figure),
    "lower_bound": ("lower bound", figure),
    "gap": ("gap", "{:.1%}".format),
    "speedup": ("speed-up", "{:.2f}".format),
    "duplicated_work": ("duplicated work", figure),
    "seconds": ("seconds", "{:.3f}".format),
    "n_transfers": ("transfers", figure),
    "cluster": ("cluster", lambda text: text or "-"),
}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[int | float]:
    try:
        return [number(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 4,16, not {text!r}") from None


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
    add("--host-bandwidth", type=number, metavar="RATE", help=f"{HOST_BANDWIDTH_HELP} (one value)")
    many("-d", "--delay", type=_numbers, help="delays: 8,64 (default 0)")
    many("--methods", type=_names, help="such as auto,list (default: all but exact, lepere-rapine)")
    add_run_arguments(parser)


def _named_machines(arguments: argparse.Namespace) -> list[Any]:
    named = list(arguments.machines or [])
    if arguments.hosts or arguments.cores:
        named += starmap(equal_hosts, product(arguments.hosts or [1], arguments.cores or [1]))
    named += [read_cluster(path, arguments) for path in arguments.cluster or []]
    return [sharing(machines, arguments.host_bandwidth) for machines in named]


def execute(arguments: argparse.Namespace) -> None:
    from commsched._views.canvas import new_figure, save

    check_output(arguments, arguments.output, "table")
    chart = None
    if arguments.plot is not None:
        check_picture(arguments, arguments.plot)
        chart = new_figure(displayed=False)  # without Matplotlib, fail before the study
    options, named = run_options(arguments, "delay", "methods"), _named_machines(arguments)
    with progress_line() as show:
        dag = read_graph(arguments)
        table = cs.compare(dag, machines_to_use(named, dag, arguments), progress=show, **options)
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
            cells = [[_COLUMNS[name][1](value) for name, value in row.items()] for row in rows]
            print_columns([[_COLUMNS[name][0] for name in table.column_names], *cells])
