"""Random results and resources, and a plain-Python checker of what hosts hold over time.

It shares nothing with commsched, and counts in exact fractions.

@given(holding_cases())
def test_a_method(case):
    check_holdings(case, cs.schedule(case.dag(), case.cluster(), case.delay))
"""

import math
import random
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from hypothesis import strategies as st

import commsched as cs
from tests.devices import DeviceCase, check_on_devices, device_cases


class Copy(NamedTuple):
    job: int
    machine: int
    host: int
    start: Fraction
    end: Fraction


class HoldingCase(NamedTuple):
    """Each dict is by job, and is empty if the graph has no such column."""

    devices: DeviceCase
    output: dict
    working: dict
    cores: dict
    gpu: dict
    gpus: list  # by host

    duration = property(lambda self: self.devices.duration)
    edges = property(lambda self: self.devices.edges)
    machines = property(lambda self: self.devices.machines)
    hosts = property(lambda self: self.devices.hosts)
    delay = property(lambda self: self.devices.delay)

    def run_time(self, job, machine):
        return self.devices.run_time(job, machine)

    def send_time(self, edge, from_machine, to_machine):
        return self.devices.send_time(edge, from_machine, to_machine)

    def dag(self):
        case, jobs = self.devices, list(self.duration)
        duration = list(self.duration.values())
        if case.by_kind:
            duration = {kind: [case.by_kind[job][kind] for job in jobs] for kind in set(case.kind)}
        columns = {"memory": case.memory, "host": case.pin, "together": case.group}
        columns |= {"output": self.output, "working_memory": self.working, "cores": self.cores}
        return cs.Dag.from_edges(
            *([edge[end] for edge in self.edges] for end in (0, 1)),
            jobs,
            duration,
            list(self.edges.values()),
            [case.plain.sizes.get(edge, 0) for edge in self.edges],
            resources={"gpu": [self.gpu[job] for job in jobs]} if self.gpu else None,
            **{name: [given[job] for job in jobs] for name, given in columns.items() if given},
        )

    def cluster(self):
        case = self.devices
        more = {"kind": case.kind, "memory": case.capacity, "host_bandwidth": case.host_bandwidth}
        return cs.Cluster(**self.hosts._asdict(), **more, resources={"gpu": self.gpus})

    def supply(self):
        return {"memory": self.devices.capacity, "cores": self.hosts.cores, "gpu": self.gpus}

    def with_memory(self, capacity):
        return self._replace(devices=self.devices._replace(capacity=list(map(float, capacity))))

    def shares_for_free(self, host):
        def within(values, usual):
            return values[host][host] if isinstance(values, list) else usual

        is_instant = within(self.hosts.bandwidth, math.inf) == math.inf
        has_sizes = any(self.devices.plain.sizes.values())
        return within(self.hosts.delay, 0) == 0 and (is_instant or not has_sizes)


def rows_of(plan):
    return [(row["job"], row["machine"], row["start"]) for row in plan.to_arrow().to_pylist()]


def copies_of(case, rows):
    """`rows` are (job, machine, start)."""
    return [
        Copy(job, at, case.hosts.host_of(at), Fraction(t), Fraction(t) + case.run_time(job, at))
        for job, at, t in rows
    ]


def source_of(case, copies, reader, edge):
    """The index of the copy that feeds an input, and when its result is there."""
    made = [at for at, copy in enumerate(copies) if copy.job == edge[0]]
    here = [
        at
        for at in made
        if copies[at].host == reader.host and copies[at].end <= reader.start
        if copies[at].machine == reader.machine or case.shares_for_free(reader.host)
    ]
    if here:
        last = max(here, key=lambda at: (copies[at].end, copies[at].machine, at))
        return last, copies[last].end

    def arrival(at):
        return copies[at].end + case.send_time(edge, copies[at].machine, reader.machine)

    first = min(made, key=lambda at: (arrival(at), copies[at].host, copies[at].machine))
    return first, arrival(first)


def spans_of(case, rows):
    """By (resource, host): a list of (from, to, amount)."""
    copies, spans, received = copies_of(case, rows), defaultdict(list), {}
    kept = [copy.end for copy in copies]
    for reader in copies:
        for edge in (edge for edge in case.edges if edge[1] == reader.job):
            at, arrival = source_of(case, copies, reader, edge)
            kept[at] = max(kept[at], reader.end if copies[at].host == reader.host else arrival)
            if copies[at].host != reader.host:
                since, until = received.get((edge[0], reader.host), (math.inf, 0))
                received[edge[0], reader.host] = min(since, copies[at].end), max(until, reader.end)
    for (job, host), span in received.items():
        spans["memory", host].append((*span, case.output.get(job, 0)))
    for job, host in {(copy.job, copy.host) for copy in copies}:
        spans["memory", host].append((0, math.inf, case.devices.memory.get(job, 0)))
    for (job, _, host, start, end), until in zip(copies, kept, strict=True):
        spans["memory", host].append((start, until, case.output.get(job, 0)))
        spans["memory", host].append((start, end, case.working.get(job, 0)))
        spans["cores", host].append((start, end, case.cores.get(job, 1)))
        spans["gpu", host].append((start, end, case.gpu.get(job, 0)))
    return spans


def peaks_of(case, rows, slack=0):
    """By resource, the most that each host holds at once. Overlaps of `slack` do not count."""
    spans = spans_of(case, rows)

    def highest(some):
        held = (sum(n for low, high, n in some if low <= now < high - slack) for now, _, _ in some)
        return max(held, default=0)

    hosts = range(len(case.hosts.cores))
    return {name: [highest(spans[name, host]) for host in hosts] for name in case.supply()}


def overdrawn(case, rows, slack=0):
    """The set of (resource, host) whose limit is passed."""
    return {
        (name, host)
        for name, peaks in peaks_of(case, rows, slack).items()
        for host, peak in enumerate(peaks)
        if peak > case.supply()[name][host]
    }


def check_holdings(case, plan):
    """Assert that a plan is feasible, with all that its hosts hold."""
    check_on_devices(case.devices, plan)
    assert not overdrawn(case, rows_of(plan), Fraction(plan.makespan) / 10**12)


def with_holdings(devices, rng, results=True):
    """Every job fits every host alone. Memory has no limit: see `HoldingCase.with_memory`."""

    def column(values, chance=0.6):
        return (
            {job: rng.choice(values) for job in devices.duration} if rng.random() < chance else {}
        )

    hosts = devices.hosts.cores
    return HoldingCase(
        devices._replace(capacity=[math.inf] * len(hosts)),
        column([0, 1, 2, 8], 0.9 if results else 0),
        column([0, 1, 3]),
        column([1, 1, min(hosts)]),
        column([0, 1, 2]),
        [rng.choice([2, 3]) for _ in hosts],
    )


@st.composite
def holding_cases(draw, results=True, **options):
    """The options are those of `device_cases`."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    return with_holdings(draw(device_cases(**options)), rng, results)


def anywhere(case):
    """Without kinds, pins and groups, so that `tests.clusters.careless_rows` suits it."""
    return case._replace(devices=case.devices._replace(by_kind={}, pin={}, group={}))
