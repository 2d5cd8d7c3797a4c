"""The scheduling problem, with copies, as a model for OR-Tools CP-SAT."""

from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from commsched._machines.problem import Placement, Problem
from commsched._model.graph import owners
from commsched._runtime.control import Run
from commsched._schedulers.exact.ticks import Ticks


class Copy(NamedTuple):
    """A job on one machine."""

    runs: Any
    leads: Any  # it is the first on its host, whose result is sent
    start: Any


class Sender(NamedTuple):
    """A job's leading copy on one host."""

    exists: Any
    start: Any


class Model:
    """Its solutions are no longer than `starts`: for each job, its start on each machine."""

    def __init__(
        self, problem: Problem, ticks: Ticks, bound: int, starts: list[dict[int, int]], run: Run
    ) -> None:
        self.cp = cp_model.CpModel()
        self._problem, self._run, self._host = problem, run, ticks.host
        self._duration: list[list[int]] = ticks.run.tolist()  # by job and host
        self._least: list[int] = ticks.run.min(axis=1).tolist()
        self._cores = [
            [machine for machine, at in enumerate(ticks.host) if at == host]
            for host in range(ticks.run.shape[1])
        ]
        self._longest = max(
            start + self._duration[job][ticks.host[machine]]
            for job, copies in enumerate(starts)
            for machine, start in copies.items()
        )
        self._makespan = self.cp.new_int_var(min(bound, self._longest), self._longest, "")
        self._first: list[Any] = []  # by job: the first start of a copy
        self._senders: list[list[Sender]] = []
        self._copies: list[list[Copy]] = []
        for job, tail in enumerate(self._tails()):
            run.check()
            self._add_job(job, tail)
        self._add_edges(ticks)
        self._add_machines()
        self._add_limits(ticks)
        for cores in self._cores:
            self._order_machines(cores)
        self._hint(starts)
        self.cp.minimize(self._makespan)

    def _tails(self) -> list[int]:
        """The longest path from each job's start, with each job on its quickest host."""
        problem, tails = self._problem, [0] * len(self._duration)
        for job in reversed(range(len(tails))):
            children = problem.children[problem.child_start[job] : problem.child_start[job + 1]]
            tails[job] = self._least[job] + max((tails[at] for at in children), default=0)
        return tails

    def _add_job(self, job: int, tail: int) -> None:
        cp, problem = self.cp, self._problem
        is_sink = problem.child_start[job] == problem.child_start[job + 1]
        once = is_sink or (len(problem.once) > 0 and problem.once[job])
        first = cp.new_int_var(0, self._longest - tail, "")
        cp.add(first + tail <= self._makespan)
        senders, copies = [], []
        for host, cores in enumerate(self._cores):
            sender = self._new_sender(job, first, once)
            here = [self._new_copy(job, host, sender, once) for _ in cores]
            cp.add(sum(copy.leads for copy in here) == sender.exists)
            senders.append(sender)
            copies += here
        (cp.add_exactly_one if once else cp.add_bool_or)([sender.exists for sender in senders])
        self._first.append(first)
        self._senders.append(senders)
        self._copies.append(copies)

    def _new_start(self, job: int) -> Any:
        return self.cp.new_int_var(0, self._longest - self._least[job], "")

    def _new_sender(self, job: int, first: Any, once: bool) -> Sender:
        cp = self.cp
        if len(self._cores) == 1:
            return Sender(cp.new_constant(1), first)
        sender = Sender(cp.new_bool_var(""), first if once else self._new_start(job))
        if not once:
            cp.add(sender.start >= first)
            cp.add(sender.start <= first).only_enforce_if(~sender.exists)
        return sender

    def _new_copy(self, job: int, host: int, sender: Sender, once: bool) -> Copy:
        cp, leads = self.cp, self.cp.new_bool_var("")
        duration, least = self._duration[job][host], self._least[job]
        if once:
            copy = Copy(leads, leads, sender.start)
        else:
            copy = Copy(cp.new_bool_var(""), leads, self._new_start(job))
            cp.add_implication(leads, copy.runs)
            cp.add_implication(copy.runs, sender.exists)
            cp.add(copy.start >= sender.start)
            cp.add(copy.start <= sender.start).only_enforce_if(leads)
            cp.add(copy.start <= sender.start).only_enforce_if(~copy.runs)
            cp.add(copy.start + least <= self._makespan)
        if duration > least:
            cp.add(copy.start + duration <= self._makespan).only_enforce_if(copy.runs)
        return copy

    def _add_edges(self, ticks: Ticks) -> None:
        parents, children = self._problem.parents, owners(self._problem.parent_start)
        slowest = np.zeros(len(self._duration), np.int64)
        np.maximum.at(slowest, parents, ticks.send[:, 0, 0])
        for parent, child, send in zip(parents, children, ticks.send, strict=True):
            self._run.check()
            # A copy that ends after the slowest transfer would have arrived is of no use, unless
            # it is nearer than the first copy to some other host.
            is_worth_waiting_for = len(self._cores) == 1 and send[0, 0] == slowest[parent]
            arrivals = [self._arrival(parent, to_host) for to_host in send.T.tolist()]
            self._add_edge(parent, child, arrivals, is_worth_waiting_for)

    def _arrival(self, job: int, send: list[int]) -> Any:
        """When a job's result is on a host, given the time to send it there from each."""
        cp, senders = self.cp, self._senders[job]
        times = zip(senders, self._duration[job], send, strict=True)
        offers = [sender.start + duration + delay for sender, duration, delay in times]
        if len(offers) == 1:
            return offers[0]
        arrival = cp.new_int_var(0, 2 * self._longest + max(send), "")
        chosen = [cp.new_bool_var("") for _ in offers]
        cp.add_exactly_one(chosen)
        for sends, sender, offer in zip(chosen, senders, offers, strict=True):
            cp.add_implication(sends, sender.exists)
            cp.add(arrival == offer).only_enforce_if(sends)
        return arrival

    def _add_edge(self, parent: int, child: int, arrivals: list[Any], always_waits: bool) -> None:
        cp, duration = self.cp, self._duration[parent]
        cp.add(self._first[child] >= self._first[parent] + self._least[parent])
        pairs = zip(self._host, self._copies[parent], self._copies[child], strict=True)
        for host, source, target in pairs:
            local = source.runs
            if not always_waits:
                local = cp.new_bool_var("")
                cp.add_implication(local, source.runs)
            made_here = source.start + duration[host]
            cp.add(target.start >= made_here).only_enforce_if(target.runs, local)
            cp.add(target.start >= arrivals[host]).only_enforce_if(target.runs, ~local)

    def _add_machines(self) -> None:
        cp = self.cp
        for host, copies in zip(self._host, zip(*self._copies, strict=True), strict=True):
            self._run.check()
            timed = [(copy, self._duration[job][host]) for job, copy in enumerate(copies)]
            cp.add_no_overlap(
                cp.new_optional_fixed_size_interval_var(copy.start, duration, copy.runs, "")
                for copy, duration in timed
            )
            cp.add(sum(duration * copy.runs for copy, duration in timed) <= self._makespan)
        firsts = [
            cp.new_fixed_size_interval_var(start, duration, "")
            for start, duration in zip(self._first, self._least, strict=True)
        ]
        cp.add_cumulative(firsts, [1] * len(firsts), self._problem.machines)

    def _add_limits(self, ticks: Ticks) -> None:
        cp, on_host = self.cp, [[sender.exists for sender in job] for job in self._senders]
        for job, host in np.argwhere(~ticks.allowed):
            cp.add(on_host[job][host] == 0)
        for job, leader in ticks.leader.items():
            cp.add_exactly_one(on_host[job])
            for here, first_here in zip(on_host[job], on_host[leader], strict=True):
                cp.add_implication(here, first_here)
        for host, jobs in enumerate(zip(*on_host, strict=True)):
            resident = cp_model.LinearExpr.weighted_sum(jobs, ticks.memory)
            if ticks.capacity[host] < sum(ticks.memory):
                cp.add(resident <= ticks.capacity[host])
            for resource, supply in enumerate(ticks.supply[host].tolist()):
                left: Any = supply
                if resource == 0 and ticks.holds_memory and any(ticks.memory):
                    left = cp.new_int_var(0, supply, "")
                    cp.add(left + resident == supply)
                self._add_resource(
                    host,
                    ticks.held[:, resource].tolist(),
                    left,
                    resource == 0 and ticks.holds_memory,
                )

    def _add_resource(self, host: int, held: list[int], supply: Any, must_fit: bool) -> None:
        """`must_fit`: even a job that takes no time needs room beside what stays for good."""
        cp, spans, amounts = self.cp, [], []
        for job in np.flatnonzero(held):
            self._run.check()
            if must_fit:
                cp.add(held[job] * self._senders[job][host].exists <= supply)
            copies = [self._copies[job][core] for core in self._cores[host]]
            if all(copy.start is copies[0].start for copy in copies):  # it runs once
                copies = [copies[0]._replace(runs=self._senders[job][host].exists)]
            for copy in copies if (took := self._duration[job][host]) else ():
                spans.append(
                    cp.new_optional_fixed_size_interval_var(copy.start, took, copy.runs, "")
                )
                amounts.append(held[job])
        cp.add_cumulative(spans, amounts, supply)

    def _order_machines(self, cores: list[int]) -> None:
        """A host's cores are alike, so number them in the order that leading copies first use."""
        cp = self.cp
        used: list[Any] = [0] * len(cores)
        for copies in self._copies if len(cores) > 1 else ():
            self._run.check()
            for core in reversed(range(len(cores))):
                leads, now_used = copies[cores[core]].leads, cp.new_bool_var("")
                if core:
                    cp.add(leads <= used[core - 1])
                cp.add_max_equality(now_used, [used[core], leads])
                used[core] = now_used

    def _hint(self, starts: list[dict[int, int]]) -> None:
        hints = [(self._makespan, self._longest)]
        for host, cores in enumerate(self._cores):
            by_job = [{at: start for at, start in on.items() if at in cores} for on in starts]
            leaders = [min(here, key=here.__getitem__, default=None) for here in by_job]
            in_order = list(dict.fromkeys(at for at in (*leaders, *cores) if at is not None))
            for job, leader in enumerate(leaders):
                sender, first = self._senders[job][host], min(starts[job].values())
                leading = first if leader is None else starts[job][leader]
                hints += [(self._first[job], first), (sender.start, leading)]
                hints += [(sender.exists, leader is not None)] * (len(self._cores) > 1)
                for core, machine in zip(cores, in_order, strict=True):
                    copy, start = self._copies[job][core], starts[job].get(machine)
                    hints += [(copy.runs, start is not None), (copy.leads, machine == leader)]
                    hints += [(copy.start, leading if start is None else start)]
        for variable, value in {pair[0].index: pair for pair in hints}.values():
            self._run.check()
            self.cp.add_hint(variable, value)

    def rows(self, solution: Any) -> Placement:
        """A solution's rows, still to be timed. Of jobs that start together, feeders come first."""
        found = sorted(
            (solution.value(copy.start), self._duration[job][self._host[machine]], job, machine)
            for job, copies in enumerate(self._copies)
            for machine, copy in enumerate(copies)
            if solution.value(copy.runs)
        )
        job, machine = (np.array(column, np.int32) for column in np.array(found).T[2:])
        return Placement(job, machine, np.empty(len(job)), np.inf)
