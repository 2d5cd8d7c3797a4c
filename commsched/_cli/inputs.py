"""The arguments that name a graph, shared by all commands that read one."""

from __future__ import annotations

import argparse
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import commsched as cs
from commsched._cli.quantities import rate
from commsched._cli.terminal import note
from commsched._formats.registry import GRAPH_FORMATS, output_format


def number(text: str) -> int | float:
    """An argparse type: an int where the text is one."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def _column(text: str) -> tuple[str, str | None]:
    role, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected ROLE=NAME, such as source=from, not {text!r}")
    return role, name or None


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "graph", metavar="GRAPH", help="a file, a folder of Parquet, or - for standard input"
    )
    add = parser.add_argument_group("reading the graph").add_argument
    add("--jobs", metavar="TABLE", help="a file that lists all jobs, and their durations")
    add(
        "--format",
        choices=GRAPH_FORMATS,
        metavar="FORMAT",
        help=f"{', '.join(GRAPH_FORMATS)} (default: told from the file's content and suffix)",
    )
    add("--bandwidth", type=rate, help="turns sizes into delays: size per time, such as 10Gbps")
    add(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="the column or attribute for source, target, delay, size, job, parents, duration, "
        "delays, sizes, cores, working_memory, resource:NAME, output, memory, host or together; "
        "may be repeated; ROLE= leaves one out; "
        "by kind of host, duration=cpu,gpu or duration:gpu=NAME; from a trace, duration=END-START",
    )
    add("--reverse", action="store_true", help="arrows lead from a job to what it needs")
    add("--no-header", dest="header", action="store_false", help="the first row is data")
    add("--encoding", help="of text files (default: UTF-8, or by byte-order mark)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")


@contextmanager
def notices_as_lines() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cs.CommschedWarning)
        yield
    # Matplotlib warns once for each letter that its font lacks.
    glyphs = r"Glyph \d+ .*", "the font lacks letters of some names, which are drawn as boxes"
    for message in dict.fromkeys(re.sub(*glyphs, str(notice.message)) for notice in caught):
        note(message)


def read_graph(arguments: argparse.Namespace) -> cs.Dag:
    if arguments.bandwidth is not None and getattr(arguments, "host_bandwidth", None) is not None:
        raise cs.CommschedError(
            "--bandwidth turns sizes into delays, which leaves --host-bandwidth nothing to share: "
            'drop it, or give the links their "bandwidth" in a file for --cluster'
        )
    names = ("jobs", "format", "bandwidth", "header", "reverse", "encoding", "decimal")
    options = {name: getattr(arguments, name) for name in names}
    with notices_as_lines():
        return cs.read(arguments.graph, columns=dict(arguments.column), **options)


def _input_paths(arguments: argparse.Namespace) -> Iterator[str]:
    for name in ("graph", "jobs", "plan", "cluster"):
        given = getattr(arguments, name, None)
        yield from (
            path
            for path in (given if isinstance(given, list) else [given])
            if isinstance(path, str)
        )


def check_standard_input(arguments: argparse.Namespace) -> None:
    if list(_input_paths(arguments)).count("-") > 1:
        raise cs.CommschedError("only one input can be -, since standard input is read once")


def check_output(
    arguments: argparse.Namespace, output: str | None, kind: str | None = None
) -> None:
    """Refuse, before any work, an output that would spoil an input or cannot be written.

    With a `kind`, "graph" or "schedule", the suffix has to name one of its formats.
    """
    if output is None:
        return
    target = Path(os.path.realpath(output))
    for given in _input_paths(arguments):
        if given == "-" or not os.path.exists(given):
            continue
        if target.exists() and target.samefile(given):
            raise cs.CommschedError(f"the output {output} would overwrite the input {given}")
        if target.is_relative_to(os.path.realpath(given)):
            raise cs.CommschedError(f"the output {output} would become a part of the input {given}")
    if not target.parent.is_dir():
        raise cs.CommschedError(f"cannot write {output}: its folder does not exist")
    if kind is not None:
        output_format(output, kind)
