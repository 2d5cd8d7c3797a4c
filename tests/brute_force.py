"""The optimum of a tiny case, by trying every schedule in plain Python and exact arithmetic."""

import math
from fractions import Fraction

from tests.clusters import ClusterCase, Hosts
from tests.devices import DeviceCase


def _on_hosts(case):
    """Identical machines are hosts of one core."""
    if isinstance(case, ClusterCase | DeviceCase):
        return case, [case.hosts.host_of(machine) for machine in range(case.machines)]
    count = max(1, min(case.machines, len(case.duration)))
    return ClusterCase(case.duration, case.edges, {}, Hosts([1] * count), case.delay), [0] * count


def optimum(case, copies=True):
    """The least makespan of any kind of case of up to about six jobs. Each transfer is alone.

    Some optimal schedule starts every row as early as the rows before it allow, when its rows are
    listed by start. So it is enough to try every list whose starts do not fall.
    """
    case, kind = _on_hosts(case)  # machines of one kind are alike
    jobs, machines = list(case.duration), range(len(kind))

    def may_run(places):
        pairs = {(job, kind[at]) for job, at, *_ in places}
        return not isinstance(case, DeviceCase) or case.keeps_limits(pairs)

    places = [(job, at) for job in jobs for at in machines if may_run([(job, at)])]
    runs = {place: case.run_time(*place) for place in places}
    sends = {
        (e, a, b): case.send_time(e, a, b) for e in case.edges for a in machines for b in machines
    }
    unit = math.lcm(*(time.denominator for time in (*runs.values(), *sends.values())))
    runs, sends = ({key: int(t * unit) for key, t in times.items()} for times in (runs, sends))
    inputs = {job: [edge for edge in case.edges if edge[1] == job] for job in jobs}
    copyable = {source for source, _ in case.edges} if copies else set()
    path = {}
    for job in sorted(jobs, reverse=True):  # ids rise along the edges
        onward = max((path[target] for source, target in case.edges if source == job), default=0)
        path[job] = min(runs.get((job, at), math.inf) for at in machines) + onward
    ends, tried = {job: {} for job in jobs}, set()
    alone = [at for at in machines if may_run([(job, at) for job in jobs])]
    best = min((sum(runs[job, at] for job in jobs) for at in alone), default=math.inf)

    def earliest(job, machine, free):
        for edge in inputs[job]:
            arrivals = (end + sends[edge, at, machine] for at, end in ends[edge[0]].items())
            free = max(free, min(arrivals, default=math.inf))
        return free

    def extend(rows, free, now):
        nonlocal best
        missing = [path[job] for job in jobs if not ends[job]]
        if rows in tried or max([0, *free.values(), *(now + time for time in missing)]) >= best:
            return
        tried.add(rows)
        if not missing:
            best = max(free.values())
            return
        unused = {kind[at]: at for at in reversed(machines) if at not in free}
        for machine in [*free, *unused.values()]:
            for job in jobs:
                if machine in ends[job] or (ends[job] and job not in copyable):
                    continue
                start = earliest(job, machine, free.get(machine, 0))
                if now <= start < best and may_run([*rows, (job, machine)]):
                    ends[job][machine] = end = start + runs[job, machine]
                    extend(rows | {(job, machine, start)}, {**free, machine: end}, start)
                    del ends[job][machine]

    extend(frozenset(), {}, 0)
    return Fraction(best, unit)


def earliest_start(case, job):
    """The least time at which any schedule starts a job."""
    cone = {job}
    for source, target in sorted(case.edges, reverse=True):
        if target in cone:
            cone.add(source)
    duration = {other: 0 if other == job else case.duration[other] for other in cone}
    edges = {edge: own for edge, own in case.edges.items() if edge[1] in cone}
    return optimum(case._replace(duration=duration, edges=edges))
