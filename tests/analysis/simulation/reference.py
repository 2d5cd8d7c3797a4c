"""The model of docs/network.md in plain Python and exact fractions, for a `DeviceCase`."""

import math
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(eq=False)
class Row:
    job: int
    machine: int
    host: int
    planned: Fraction
    took: Fraction
    inputs: list = field(default_factory=list)  # (a row or a transfer, the delay after it)
    start: Fraction = None
    end: Fraction = None


@dataclass(eq=False)
class Transfer:
    job: int
    host: int
    users: list = field(default_factory=list)
    sender: Row = None
    size: Fraction = 0
    left: Fraction = None
    began: Fraction = None
    end: Fraction = None


def link(values, one, other, missing):
    value = values[one][other] if isinstance(values, list) else values
    return missing if value is None else value


def exactly(rate):
    return rate if rate == math.inf else Fraction(rate)


def rate_alone(case, one, other):
    ends = case.host_bandwidth[one], case.host_bandwidth[other]
    return exactly(min(link(case.hosts.bandwidth, one, other, math.inf), *ends))


def fair_rates(case, moving):
    """All rates rise together. One stops at its link's limit, or when a connection is full."""
    rate, rising = dict.fromkeys(moving, Fraction(0)), set(moving)
    limits = [({one}, rate_alone(case, one.sender.host, one.host)) for one in moving]
    for host, most in enumerate(case.host_bandwidth):
        limits.append(({one for one in moving if one.host == host}, exactly(most)))
        limits.append(({one for one in moving if one.sender.host == host}, exactly(most)))
    while rising:
        room = [
            ((most - sum(rate[one] for one in users)) / len(users & rising), users)
            for users, most in limits
            if users & rising and most < math.inf
        ]
        more, full = min(room, key=lambda each: each[0], default=(math.inf, rising))
        rate |= {one: rate[one] + more for one in rising}
        rising = rising - full
    return rate


def connect(case, rows):
    """Gives each row its inputs, and returns the transfers, the most urgent first."""
    transfers, sizes = {}, case.plain.sizes

    def far_copy(job, row, size):
        def delivery(copy):
            delay = Fraction(link(case.hosts.delay, copy.host, row.host, 0))
            time = Fraction(size / rate_alone(case, copy.host, row.host))
            return copy.planned + copy.took + delay + time

        earlier = rows[: rows.index(row)]
        copies = [copy for copy in earlier if copy.job == job and copy.host != row.host]
        return min(copies, key=delivery, default=None)

    def arrival(copy, edge, row):
        return copy.planned + copy.took + case.send_time(edge, copy.machine, row.machine)

    for at, row in enumerate(rows):
        row.inputs += [(other, 0) for other in rows[:at] if other.machine == row.machine]
        for edge in sorted(edge for edge in case.edges if edge[1] == row.job):
            near = [copy for copy in rows[:at] if (copy.job, copy.host) == (edge[0], row.host)]
            if any(copy.machine == row.machine for copy in near):
                continue
            far = far_copy(edge[0], row, Fraction(sizes[edge]))
            latest = max(row.planned, arrival(far, edge, row)) if far else math.inf
            if near and arrival(near[0], edge, row) <= latest:
                row.inputs.append((near[0], case.send_time(edge, near[0].machine, row.machine)))
            else:
                transfer = transfers.setdefault((edge[0], row.host), Transfer(edge[0], row.host))
                transfer.users.append((row, edge))
                transfer.size = max(transfer.size, Fraction(sizes[edge]))
    for transfer in transfers.values():
        transfer.sender = far_copy(transfer.job, transfer.users[0][0], transfer.size)
        for row, edge in transfer.users:
            no_sizes = case.plain._replace(sizes={})
            row.inputs.append(
                (transfer, no_sizes.send_time(edge, transfer.sender.machine, row.machine))
            )
    return list(transfers.values())


def simulate(case, planned):
    """`planned` lists (job, machine, start), which sorting puts in a workable order."""
    rows = [
        Row(job, at, case.hosts.host_of(at), Fraction(start), case.run_time(job, at))
        for job, at, start in planned
    ]
    rows.sort(key=lambda row: (row.planned, row.took, row.job, row.machine))
    transfers, moving, now = connect(case, rows), [], Fraction(0)
    while True:
        for row in rows:
            if row.end is None and all(other.end is not None for other, _ in row.inputs):
                row.start = max((other.end + delay for other, delay in row.inputs), default=0)
                row.end = row.start + row.took
        for one in transfers:
            senders = [other.sender.host for other in moving if other.host == one.host]
            has_room = len(senders) < 4 and senders.count(one.sender.host) < 2
            exists = one.sender.end is not None and one.sender.end <= now
            if one.began is None and exists and has_room:
                one.began, one.left = now, one.size
                moving.append(one)
        rate = fair_rates(case, moving)
        due = {one: now + Fraction(one.left / rate[one]) for one in moving}
        times = [*due.values(), *(row.end for row in rows if (row.end or 0) > now)]
        if not times:
            return rows, transfers
        then, now = now, min(times)
        for one in list(moving):
            if due[one] == now:
                one.end = now
                moving.remove(one)
            else:
                one.left -= rate[one] * (now - then)
