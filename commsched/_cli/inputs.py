"""The arguments that name a graph, shared by all commands that read one."""

from __future__ import annotations

import argparse
import os

import commsched as cs


def number(text: str) -> int | float:
    """An argparse type: an int where the text is one."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH", help="the graph's file")


def read_graph(arguments: argparse.Namespace) -> cs.Dag:
    return cs.read(arguments.graph)


def check_output(arguments: argparse.Namespace, output: str | None) -> None:
    """Refuse, before any work, an output that would overwrite an input."""
    if output is not None and os.path.exists(output):
        for name in ("graph", "jobs", "plan"):
            given = getattr(arguments, name, None)
            if isinstance(given, str) and os.path.exists(given) and os.path.samefile(given, output):
                raise cs.CommschedError(f"the output {output} would overwrite the input {given}")
