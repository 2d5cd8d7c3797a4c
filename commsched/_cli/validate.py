"""Check a schedule from any tool against its graph."""

from __future__ import annotations

import argparse

import commsched as cs
from commsched._cli import slices
from commsched._cli.inputs import read_graph
from commsched._cli.machines import add_peaks, add_plan_arguments, cluster_facts, read_plan
from commsched._cli.terminal import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plan_arguments(parser)
    slices.add_validate_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(arguments: argparse.Namespace) -> None:
    from commsched._views.machines import setting_text
    from commsched._views.units import units_of

    try:
        plan, makespan = slices.validated(arguments) or _validated_whole(arguments)
    except cs.InfeasibleSchedule as violation:
        if arguments.json:
            report(True, {"feasible": False, "violation": str(violation)}, {})
        raise
    facts = {"makespan": makespan, "machines": plan.machines, "delay": plan.delay}
    time = units_of(plan._data).exact_time
    lines = {"feasible": f"on {setting_text(plan._data)}", "makespan": time(makespan)}
    add_peaks(plan, facts, lines)
    report(arguments.json, {"feasible": True, **facts, **cluster_facts(plan)}, lines)


def _validated_whole(arguments: argparse.Namespace) -> tuple[cs.Schedule, int | float]:
    dag = read_graph(arguments)
    plan = read_plan(arguments, dag)
    cs.validate(dag, plan)
    return plan, plan.makespan
