"""Schedule a graph, and say how close to optimal the result is."""

from __future__ import annotations

import argparse

import commsched as cs
from commsched._cli import quantities, slices
from commsched._cli.inputs import add_graph_arguments, check_output, notices_as_lines, read_graph
from commsched._cli.machines import (
    DELAY_HELP,
    add_machine_arguments,
    add_peaks,
    cluster_facts,
    machines_to_use,
    named_machines,
)
from commsched._cli.options import add_run_arguments, run_options
from commsched._cli.terminal import progress_line, report
from commsched._schedulers.methods import METHODS
from commsched._views.text import figure, gap_text


def _repeats(text: str) -> int | str:
    if text != "proof" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or the word proof, not {text!r}")
    return text if text == "proof" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="PLAN", help="write the schedule to this file")
    add("--json", action="store_true", help="print one JSON object")
    add = add_machine_arguments(parser, "the network in the graph's file")
    add("-d", "--delay", type=quantities.time, default=0, help=f"{DELAY_HELP} (default 0)")
    add = add_run_arguments(parser)
    add("--method", choices=METHODS, default="auto", help="the scheduler (default auto)")
    add("--gamma", type=float, help="near-linear, lepere-rapine: lower allows more copies")
    add("--sketch", choices=("registers", "bottom-t"), help="near-linear: the estimator")
    add("--repeats", type=_repeats, metavar="N|proof", help="near-linear: the repeats of a sketch")
    add(
        "--no-compact",
        dest="compact",
        action="store_false",
        default=None,
        help="phased methods: keep the paper's barriers",
    )
    slices.add_schedule_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    from commsched._api.timed import bound_within, stopwatch
    from commsched._cli.head_start import head_start

    check_output(arguments, arguments.output, "schedule")
    options = run_options(arguments, "method", "gamma", "sketch", "repeats", "compact")
    named = named_machines(arguments)
    if arguments.slice_jobs is not None or arguments.dask is not None:
        return slices.schedule(arguments, named, options)
    slices.refuse_too_large(arguments)
    helping = head_start(arguments.method, not isinstance(named, int), arguments.threads)
    with progress_line() as show, helping:
        dag = read_graph(arguments)
        [machines] = machines_to_use([] if named is None else [named], dag, arguments)
        elapsed = stopwatch()
        with notices_as_lines():
            plan = cs.schedule(dag, machines, arguments.delay, progress=show, **options)
        seconds, loading = elapsed()
        show("lower bound")
        bound_within(plan, arguments.timeout, seconds - loading)
        if arguments.output is not None:
            show("writing")
            plan.write(arguments.output)
    _summarise(plan, seconds, arguments)


def _summarise(plan: cs.Schedule, seconds: float, arguments: argparse.Namespace) -> None:
    from commsched._analysis.usage import resident_memory
    from commsched._views.machines import setting_text
    from commsched._views.units import units_of

    dag, units = plan.dag, units_of(plan._data)
    time = units.exact_time
    facts = {"jobs": dag.n_jobs, "edges": dag.n_edges, "total_work": dag.total_work}
    for name in (
        *("machines", "delay", "method", "seed", "makespan", "lower_bound", "gap", "optimal"),
        *("speedup", "duplicated_work", "stats"),
    ):
        facts[name] = getattr(plan, name)
    share = plan.duplicated_work / dag.total_work if dag.total_work else 0.0
    identical = f"{plan.machines:,}, at delay {units.time(plan.delay)}"
    alone = "one machine" if plan.cluster is None else "the fastest machine"
    chosen = ", chosen by auto" if arguments.method == "auto" else ""
    condition = " without copies" if plan.only_without_copies else ""
    gap = "0%: proven optimal" if plan.optimal else f"{gap_text(plan.gap)}: not proven optimal"
    lines = {
        "graph": f"{dag.n_jobs:,} jobs, {dag.n_edges:,} edges, total work {time(dag.total_work)}",
        "machines": identical if plan.cluster is None else setting_text(plan._data),
        "method": f"{plan.method}{chosen}, in {seconds:.2f} s",
        "makespan": time(plan.makespan),
        "lower bound": time(plan.lower_bound) + condition,
        "gap": gap + condition,
        "speed-up": f"{plan.speedup:.2f} over {alone}",
        "duplicated work": f"{units.time(plan.duplicated_work)} ({share:.1%} of the total)",
        "transfers": figure(plan.n_transfers),
    }
    facts |= {"seconds": seconds, "n_transfers": plan.n_transfers, **cluster_facts(plan)}
    if condition:
        facts["only_without_copies"] = True
    if dag._data.needs.memory is not None:
        facts["memory_used"] = resident_memory(plan._data).tolist()
    add_peaks(plan, facts, lines)
    if arguments.output is not None:
        lines["written to"] = arguments.output
    report(arguments.json, facts, lines)
