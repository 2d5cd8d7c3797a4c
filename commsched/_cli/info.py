"""Describe a graph."""

import argparse

from commsched._cli.inputs import add_graph_arguments, read_graph
from commsched._cli.terminal import report
from commsched._views.text import figure, shortened

_JOBS_NAMED, _LETTERS = 3, 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    from commsched._analysis.shape import describe, describe_needs, end_jobs, runnable_jobs
    from commsched._views.units import units_in

    dag = read_graph(arguments)._data
    facts = describe(dag) | describe_needs(dag)
    units = units_in(dag)
    texts = dict.fromkeys(("total_work", "longest_path", "largest_edge_delay"), units.exact_time)
    texts |= dict.fromkeys(("total_memory", "most_working_memory", "total_output"), units.memory)
    lines = {name.replace("_", " "): texts.get(name, figure)(facts[name]) for name in facts}
    first, last = end_jobs(dag, _JOBS_NAMED)
    lines["first jobs"] = _listing(first, facts["sources"])
    lines["last jobs"] = _listing(last, facts["sinks"])
    named: dict[str, object] = {"first_jobs": first, "last_jobs": last}
    if kinds := runnable_jobs(dag):
        named["kinds"] = kinds
        lines["kinds"] = ", ".join(f"{kind} runs {figure(jobs)}" for kind, jobs in kinds.items())
    report(arguments.json, {**facts, **named}, lines)


def _listing(jobs: list[int | str], total: float) -> str:
    named = ", ".join(shortened(str(job), _LETTERS) for job in jobs) or "none"
    return f"{named} and {figure(total - len(jobs))} more" if total > len(jobs) else named
