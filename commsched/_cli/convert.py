"""Write a graph as Parquet, Arrow, CSV or DOT."""

import argparse

import commsched as cs
from commsched._cli.inputs import add_graph_arguments, check_output, notices_as_lines, read_graph
from commsched._cli.terminal import note, progress_line, report
from commsched._views.text import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    # Not nargs="?", with which argparse refuses a flag between GRAPH and OUTPUT.
    add(
        "file", metavar="OUTPUT", help="the file to write; its suffix names the format"
    ).required = False
    add("-o", "--output", help="the same, as a flag")
    add(
        "--in-order",
        action="store_true",
        help="as --slice-jobs needs it: each job after its parents, and numbers for text ids, "
        "which move to the column name",
    )
    add("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    if (arguments.file is None) == (arguments.output is None):
        raise cs.CommschedError("name one file to write: commsched convert GRAPH OUTPUT")
    output = arguments.output if arguments.file is None else arguments.file
    check_output(arguments, output, "graph")
    with progress_line() as show:
        dag = read_graph(arguments)
        show("writing")
        if arguments.in_order:
            from commsched._slices.ordering import write_in_order

            write_in_order(dag._data, output)
        else:
            with notices_as_lines():
                dag.write(output)
    if dag._data.network:
        note("the graph's own network is not stored: --cluster reads it from the original file")
    facts = {"jobs": dag.n_jobs, "edges": dag.n_edges, "total_work": dag.total_work}
    lines = {name.replace("_", " "): figure(value) for name, value in facts.items()}
    report(arguments.json, facts, {**lines, "written to": output})
