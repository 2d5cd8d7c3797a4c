"""Draw a schedule, or export it for Perfetto."""

import argparse

import commsched as cs
from commsched._cli import quantities
from commsched._cli.inputs import (
    check_output,
    notices_as_lines,
    read_graph,
)
from commsched._cli.machines import add_plan_arguments, read_plan
from commsched._cli.terminal import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", required=True, help=".png, .svg, .pdf; .json for a trace")
    add(
        "--window",
        type=quantities.time,
        nargs=2,
        metavar=("START", "END"),
        help="draw only these times",
    )
    add("--no-transfers", dest="transfers", action="store_false", help="leave out the arrows")


def check_picture(arguments: argparse.Namespace, path: str, *other_suffixes: str) -> None:
    suffixes = (".png", ".svg", ".pdf", *other_suffixes)
    if not path.lower().endswith(suffixes):
        raise cs.CommschedError(f"cannot draw {path}: end its name in one of {', '.join(suffixes)}")
    check_output(arguments, path)


def execute(arguments: argparse.Namespace) -> None:
    check_picture(arguments, arguments.output, ".json")
    if arguments.output.lower().endswith(".json"):
        if arguments.window is not None:
            raise cs.CommschedError("--window is for pictures: a trace holds the whole schedule")
        plan = read_plan(arguments, read_graph(arguments))
        plan.write_trace(arguments.output, transfers=arguments.transfers)
    else:
        from commsched._views.canvas import new_figure, save
        from commsched._views.gantt import plot

        plan, figure = read_plan(arguments, read_graph(arguments)), new_figure(displayed=False)
        with notices_as_lines():
            plot(plan._data, None, arguments.window, arguments.transfers, figure)
            save(figure, arguments.output)
    report(False, {}, {"written to": arguments.output})
