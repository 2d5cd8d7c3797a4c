"""Draw a schedule, or export it for Perfetto."""

import argparse
from pathlib import Path

import commsched as cs
from commsched._cli.inputs import add_graph_arguments, check_output, number, read_graph
from commsched._cli.terminal import report

PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("plan", metavar="PLAN", help="the schedule's file")
    add("-o", "--output", metavar="FILE", required=True, help=".png, .svg, .pdf; .json for a trace")
    add("-m", "--machines", type=int, help="default: as the file records")
    add("-d", "--delay", type=number, help="default: as the file records")
    add("--window", type=number, nargs=2, metavar=("START", "END"), help="draw only these times")
    add("--no-transfers", dest="transfers", action="store_false", help="leave out the arrows")


def execute(arguments: argparse.Namespace) -> None:
    def read_plan() -> cs.Schedule:
        settings = {"machines": arguments.machines, "delay": arguments.delay}
        return cs.read_schedule(arguments.plan, read_graph(arguments), **settings)

    check_output(arguments, arguments.output)
    suffix = Path(arguments.output).suffix.lower()
    if suffix not in (*PICTURES, ".json"):
        raise cs.CommschedError(f"{arguments.output} must end in .png, .svg, .pdf or .json")
    if suffix == ".json":
        if arguments.window is not None:
            raise cs.CommschedError("--window is for pictures: a trace holds the whole schedule")
        read_plan().write_trace(arguments.output, transfers=arguments.transfers)
    else:
        from commsched._views.canvas import new_figure, save
        from commsched._views.gantt import plot

        figure = new_figure(displayed=False)
        plot(read_plan(), None, arguments.window, arguments.transfers, figure)
        save(figure, arguments.output)
    report(False, {}, {"written to": arguments.output})
