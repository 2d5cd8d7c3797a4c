"""Write a graph of a known family, at any size."""

import argparse
import inspect

import commsched as cs
from commsched._cli.inputs import check_output
from commsched._cli.terminal import progress_line, report
from commsched._views.text import figure

# Listed here too, so that --help does not import NumPy.
FAMILIES = (
    *("band", "cholesky", "dense", "fft", "fork-join"),
    *("in-tree", "layered", "out-tree", "stencil", "training-step", "wavefront", "workflow"),
)
SHAPES = {
    "width": "dense, fork-join, layered, stencil, training-step, wavefront: the jobs side by side",
    "layers": "dense, layered, training-step: the number of layers",
    "stages": "fork-join: the number of stages",
    "steps": "stencil: the number of time steps",
    "rows": "wavefront: the number of rows",
    "points": "fft: the length of the transform, a power of two",
    "tiles": "cholesky: the tiles along one side",
    "samples": "workflow: the samples that pass through its steps",
    "degree": "band, layered: the parents of a job (default 3); trees: its branches (default 2)",
    "reach": "band: how far back a parent may be (default 1000)",
    "seed": "band, layered, workflow: the seed of the random choices (default 0)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("family", metavar="FAMILY", choices=FAMILIES, help=", ".join(FAMILIES))
    add("-n", "--jobs", type=int, help="about this many jobs, in place of a full shape")
    add("-o", "--output", metavar="GRAPH", required=True, help="the file to write")
    for name, meaning in SHAPES.items():
        add(f"--{name}", type=int, metavar="N", help=meaning)
    add("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    check_output(arguments, arguments.output, "graph")
    family = cs.generate.FAMILIES[arguments.family]
    known = inspect.signature(family).parameters
    shape = {name: getattr(arguments, name) for name in ("jobs", *SHAPES)}
    shape = {name: value for name, value in shape.items() if value is not None}
    if "seed" not in known:
        shape.pop("seed", None)  # one seed may be passed to every family of a study
    if unknown := [name for name in shape if name not in known]:
        flags = ", ".join(f"--{name}" for name in known)
        raise cs.CommschedError(f"{arguments.family} takes {flags}, but not --{unknown[0]}")
    if "jobs" not in shape and known["jobs"].default is not None:
        raise cs.CommschedError(f"{arguments.family} needs --jobs")
    with progress_line() as show:
        if arguments.family in cs.generate._LONG:
            long = cs.generate._LONG[arguments.family](**shape)
            long.write(arguments.output, show)
            facts: dict[str, int | float] = {
                "jobs": long.jobs,
                "edges": long.edges,
                "total_work": long.jobs,
            }
        else:
            dag = family(**shape)
            show("writing")
            dag.write(arguments.output)
            facts = {"jobs": dag.n_jobs, "edges": dag.n_edges, "total_work": dag.total_work}
    lines = {name.replace("_", " "): figure(value) for name, value in facts.items()}
    report(arguments.json, facts, {**lines, "written to": arguments.output})
