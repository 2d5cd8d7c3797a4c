"""Random kinds, memory, pins and groups, and a plain-Python checker of plans under them."""

import math
import random
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from hypothesis import strategies as st

import commsched as cs
from tests.clusters import ClusterCase, Hosts, check_on_cluster, cluster_cases
from tests.reference import random_case


class DeviceCase(NamedTuple):
    """It may be impossible. Each dict is by job, and is empty if the graph has no such column."""

    plain: ClusterCase
    kind: list  # by host
    capacity: list  # by host
    host_bandwidth: Any
    by_kind: dict  # job -> {kind: duration or None}
    memory: dict
    pin: dict  # job -> host number or None
    group: dict

    duration = property(lambda self: self.plain.duration)
    edges = property(lambda self: self.plain.edges)
    machines = property(lambda self: self.plain.machines)
    hosts = property(lambda self: self.plain.hosts)
    delay = property(lambda self: self.plain.delay)

    def dag(self):
        jobs, edges, sizes = list(self.duration), self.edges, self.plain.sizes
        duration = list(self.duration.values())
        if self.by_kind:
            duration = {kind: [self.by_kind[job][kind] for job in jobs] for kind in set(self.kind)}
        columns = {"memory": self.memory, "host": self.pin, "together": self.group}
        return cs.Dag.from_edges(
            *([edge[end] for edge in edges] for end in (0, 1)),
            jobs,
            duration,
            list(edges.values()),
            [sizes[edge] for edge in edges] if sizes else None,
            **{name: [given[job] for job in jobs] for name, given in columns.items() if given},
        )

    def cluster(self):
        more = {"kind": self.kind, "memory": self.capacity, "host_bandwidth": self.host_bandwidth}
        return cs.Cluster(**self.hosts._asdict(), **more)

    def work(self, job, host):
        return self.by_kind[job][self.kind[host]] if self.by_kind else self.duration[job]

    def run_time(self, job, machine):
        host, speed = self.hosts.host_of(machine), self.hosts.speed
        return Fraction(self.work(job, host) / (speed[host] if isinstance(speed, list) else speed))

    def send_time(self, edge, from_machine, to_machine):
        """For a transfer that has both connections to itself."""
        time = self.plain.send_time(edge, from_machine, to_machine)
        ends = self.hosts.host_of(from_machine), self.hosts.host_of(to_machine)
        if self.host_bandwidth is None or not self.plain.sizes or ends[0] == ends[1]:
            return time
        latency = self.plain._replace(sizes={}).send_time(edge, from_machine, to_machine)
        rate = min(self.host_bandwidth[host] for host in ends)
        return max(time, latency + Fraction(self.plain.sizes[edge] / rate))

    def keeps_limits(self, pairs):
        """For a set of (job, host)."""
        used, home = [0] * len(self.kind), {}
        for job, host in pairs:
            used[host] += self.memory.get(job, 0)
            group = self.group.get(job)
            if self.work(job, host) is None or self.pin.get(job) not in (None, host):
                return False
            if group is not None and home.setdefault(group, host) != host:
                return False
        return all(need <= limit for need, limit in zip(used, self.capacity, strict=True))

    def is_possible(self):
        """By trying every host for every job."""
        choices = product(range(len(self.kind)), repeat=len(self.duration))
        return any(self.keeps_limits(zip(self.duration, hosts, strict=True)) for hosts in choices)


def check_on_devices(case, plan):
    rows = plan.to_arrow().to_pylist()
    assert case.keeps_limits({(row["job"], case.hosts.host_of(row["machine"])) for row in rows})
    check_on_cluster(case, plan)


def with_devices(plain, rng, possible=True, shared=False):
    """A `possible` case is drawn around a hidden host for each job."""
    hosts, jobs = len(plain.hosts.cores), list(plain.duration)
    kind, hidden = rng.choices("abc", k=hosts), {job: rng.randrange(hosts) for job in jobs}

    def home(job):
        return hidden[job] if possible else rng.randrange(hosts)

    def times(job):
        able = kind[home(job)]
        factors = {each: rng.choice([0.25, 1, 1, 4] + [None] * (each != able)) for each in kind}
        return {each: factor and factor * plain.duration[job] for each, factor in factors.items()}

    def column(value):
        return {job: value(job) for job in jobs} if rng.random() < 0.6 else {}

    by_kind, memory = column(times), column(lambda job: rng.choice([0, 1, 2, 5]))
    pin = column(lambda job: home(job) if rng.random() < 0.2 else None)
    group = column(lambda job: f"{home(job)}-{rng.randrange(2)}" if rng.random() < 0.4 else None)
    capacity = [
        sum(memory.get(job, 0) for job in jobs if home(job) == host) + spare
        for host, spare in enumerate(rng.choices([0, 1, 5, math.inf], [3, 2, 2, 1], k=hosts))
    ]
    connections = rng.choices(rng.choice([(2,), (0.5, 4, math.inf)]), k=hosts) if shared else None
    return DeviceCase(plain, kind, capacity, connections, by_kind, memory, pin, group)


def tiny_device_case(seed, shared=False):
    """Five jobs with delays of a job or two, for brute force. An odd seed gives sizes."""
    rng, graph = random.Random(seed), random_case(seed, 5, 0, 0, 3, 4, (0, 2, 3, 7), (0, 0, 1))
    cores = rng.choice([[1, 1], [2, 1], [1, 1, 1]])
    delay = [rng.choices([0, 0.5, 1, 3], k=len(cores)) for _ in cores] if seed % 3 else 1
    speed = rng.choices(rng.choice([(1,), (1, 2), (0.3, 1.7)]), k=len(cores))
    sizes = {edge: rng.choice([0, 1, 2.5]) for edge in graph.edges} if seed % 2 else {}
    hosts = Hosts(cores, speed, delay, rng.choice([None, 1, 3]))
    return with_devices(ClusterCase(graph.duration, graph.edges, sizes, hosts), rng, shared=shared)


@st.composite
def device_cases(draw, possible=True, shared=False, **sizes):
    rng = random.Random(draw(st.integers(0, 2**32)))
    return with_devices(draw(cluster_cases(**sizes)), rng, possible, shared)
