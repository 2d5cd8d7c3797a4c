"""What each stage and candidate of `auto` is worth, measured by taking it out.

    python asv_bench/worth.py                  generated graphs, and those in data/
    python asv_bench/worth.py FOLDER           the Parquet graphs in a folder
    python asv_bench/worth.py --candidates     each list scheduler instead of each stage
    python asv_bench/worth.py --set communication._WORTH_REPAIRING=1  another value for a constant

A stage runs once for each field of plans that reaches it, so most rows cost little.
"""

import argparse
import ast
import time
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np

import commsched as cs
from commsched._machines.problem import posed
from commsched._runtime.control import Run
from commsched._schedulers.auto import communication, priced, race
from commsched._schedulers.auto.search import new_search
from commsched._schedulers.lists import methods

STAGES = {
    f"{group}: {stage.__name__}": stage
    for group, stages in (
        ("shorten", race.SHORTEN),
        ("send less", communication.SEND_LESS),
        ("cheapen", priced.CHEAPEN),
    )
    for stage in stages
}
CANDIDATES = {
    name: one for name, one in vars(methods).items() if isinstance(one, methods.Candidate)
}


class Case:
    """One problem, with all that has been worked out for it."""

    def __init__(self, dag, machines, delay, transfer_cost):
        problem = posed(dag._data, getattr(machines, "_data", machines), delay)
        self.problem = problem._replace(transfer_price=transfer_cost / problem.machines)
        self.seconds, self.known, self.made, self.parts = {}, {}, {}, {}

    def figures(self, without=None):
        """The default plan's makespan and transfers, and the priced plan's cost."""
        search, plans = new_search(self.problem, Run(1), 0, lambda plan: None), []
        kept = [one for one in search.effort.candidates if one != CANDIDATES.get(without)]
        search.effort = search.effort._replace(candidates=tuple(map(self._once, kept)))
        search._parts = self.parts
        for name in STAGES:
            if name.startswith("cheapen") and not self.problem.transfer_price:
                break
            if name.startswith("cheapen"):
                search = replace(search, problem=self.problem)
            if name != without and (name.startswith("send") or not search.is_settled(plans)):
                plans = self._after(name, search, plans)
            if not name.startswith("cheapen"):
                default = plans[0]
        return default.makespan, default.transfers() + self.problem.machines, search.cost(plans[0])

    def _once(self, candidate):
        def make(problem, run, style):
            if (key := (candidate, len(problem.duration))) not in self.made:
                began = time.process_time()
                self.made[key] = candidate.make(problem, run, style)
                self.seconds[candidate] = self.seconds.get(candidate, 0) + since(began)
            return self.made[key]

        return candidate._replace(make=make)

    def _after(self, name, search, plans):
        field = tuple((plan.rows.start.tobytes(), plan.rows.machine.tobytes()) for plan in plans)
        key = name, field, search.bound
        if key not in self.known or STAGES[name] is race.listed:
            began = time.process_time()
            self.known[key] = STAGES[name](search, plans), search.bound
            self.seconds.setdefault(name, since(began))
        plans, search.bound = self.known[key]
        return plans


def since(began):
    return time.process_time() - began


def graphs(folder):
    for path in sorted((folder or Path(__file__).parents[1] / "data").glob("*.parquet")):
        if (dag := cs.read(path))._data.needs.duration is None:  # the hosts here have no kinds
            yield dag
    if folder is None:
        yield cs.generate.stencil(steps=60, width=200)
        yield cs.generate.wavefront(jobs=10_000)
        yield cs.generate.band(jobs=10_000, degree=3, reach=300)
        yield cs.generate.band(jobs=100, degree=2, reach=20)
        yield cs.generate.in_tree(jobs=4095)


def cases_of(dag):
    """Delays are in mean durations, and a transfer costs one, or once 16."""
    unit, rack = max(1, round(dag.total_work / dag.n_jobs)), np.arange(8) // 4
    for machines, delay, cost in (4, 16, 1), (16, 4, 1), (16, 64, 16):
        yield dag, machines, delay * unit, cost * unit
    racks = np.where(rack == rack[:, None], 8, 128) * (1 - np.eye(8))
    yield dag, cs.Cluster([4] * 8, speed=2 - rack, delay=racks * unit), 0, unit


def measure(settings, changes):
    """By change: each case's figures over those of `auto` as it is. And the shares of the time."""
    ratios, seconds = defaultdict(list), defaultdict(float)
    for setting in settings:
        usual = (case := Case(*setting)).figures()
        total = sum(case.seconds.get(name, 0) for name in STAGES)
        seconds["all"] += total
        for change in changes:
            if "=" in change:
                with patched(change):
                    figures = (other := Case(*setting)).figures()
                seconds[change] += sum(other.seconds.get(name, 0) for name in STAGES) - total
            else:
                seconds[change] += case.seconds.get(CANDIDATES.get(change, change), 0)
                figures = case.figures(without=change)
            ratios[change].append(np.divide(figures, usual))
    return ratios, {change: seconds[change] / seconds["all"] for change in changes}


def patched(change):
    module, name, value = change.replace(".", "=", 1).split("=")
    module = import_module(f"commsched._schedulers.auto.{module}")
    return mock.patch.object(module, name, ast.literal_eval(value))


def report(ratios, shares):
    print("| without | time | makespan | at worst | transfers | priced cost |\n" + "|---" * 6 + "|")
    for change, found in ratios.items():
        makespan, transfers, cost = np.exp(np.log(found).mean(axis=0)) - 1
        worst = max(each[0] for each in found) - 1
        figures = f"{makespan:+.2%} | {worst:+.1%} | {transfers:+.1%} | {cost:+.2%}"
        print(f"| {change} | {shares[change]:.0%} | {figures} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--candidates", action="store_true")
    parser.add_argument("--set", action="append", metavar="MODULE.NAME=VALUE")
    given = parser.parse_args()
    for setting in cases_of(cs.generate.band(jobs=120, degree=3, reach=12)):
        Case(*setting).figures()  # loads the kernels
    changes = given.set or list(CANDIDATES if given.candidates else STAGES)[not given.candidates :]
    report(*measure((case for dag in graphs(given.folder) for case in cases_of(dag)), changes))
