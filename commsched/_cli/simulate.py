"""Say what a schedule from any tool really takes, with shared connections or noisy durations."""

import argparse
import os

import commsched as cs
from commsched._cli.inputs import check_output, number, read_graph
from commsched._cli.machines import add_peaks, add_plan_arguments, cluster_facts, read_plan
from commsched._cli.terminal import note, report
from commsched._views.text import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="PLAN", help="write the schedule with its true times")
    add(
        "--noise",
        type=number,
        default=0,
        help="the standard deviation of a random factor on each duration (default 0)",
    )
    add("--seed", type=int, default=0, help="the seed of the noise (default 0)")
    add(
        "--graph-output", metavar="GRAPH", help="write the graph with the durations that were drawn"
    )
    add("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    from commsched._views.machines import setting_text
    from commsched._views.units import units_of

    check_output(arguments, arguments.output, "schedule")
    check_output(arguments, arguments.graph_output, "graph")
    outputs = [name for name in (arguments.output, arguments.graph_output) if name is not None]
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise cs.CommschedError("the schedule and the graph each need their own file")
    plan = read_plan(arguments, read_graph(arguments), check_ends=False)  # speeds may differ now
    cluster = plan._data.cluster
    if cluster and cluster.shares_connections and not cluster.charges_for_sizes(plan.dag._data):
        note("no connection is shared, as the edges have no sizes (--bandwidth takes them away)")
    true = cs.simulate(plan, noise=arguments.noise, seed=arguments.seed)
    if arguments.output is not None:
        true.write(arguments.output)
        if arguments.noise and arguments.graph_output is None:
            note("the schedule fits only the durations that were drawn: --graph-output writes them")
    if arguments.graph_output is not None:
        true.dag.write(arguments.graph_output)
    ratio = f" ({true.makespan / plan.makespan:.2f} times as long)" if plan.makespan else ""
    time = units_of(true._data).exact_time
    lines = {
        "machines": setting_text(true._data),
        "planned": time(plan.makespan),
        "simulated": time(true.makespan) + ratio,
        "transfers": figure(true.n_transfers),
        **({"written to": " and ".join(outputs)} if outputs else {}),
    }
    facts = {name: getattr(true, name) for name in ("makespan", "machines", "delay", "n_transfers")}
    facts |= {"planned_makespan": plan.makespan, "noise": arguments.noise, "seed": arguments.seed}
    add_peaks(true, facts, lines)
    report(arguments.json, {**facts, **cluster_facts(true)}, lines)
