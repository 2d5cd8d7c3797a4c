"""The optimum of a tiny case, by trying every schedule in plain Python and exact arithmetic."""

import math
from fractions import Fraction


def _exactly(time):
    return int(time) if time == int(time) else Fraction(time)


def optimum(case, copies=True):
    """The least makespan of a `tests.reference.Case` of up to about six jobs.

    Some optimal schedule starts every row as early as the rows before it allow, when its rows are
    listed by start. So it is enough to try every list whose starts do not fall.
    """
    duration = {job: _exactly(time) for job, time in case.duration.items()}
    inputs = {job: [] for job in duration}
    for (source, target), own in case.edges.items():
        inputs[target].append((source, _exactly(case.delay) + _exactly(own)))
    copyable = {source for source, _ in case.edges} if copies else set()
    ends = {job: {} for job in duration}
    best, tried = sum(duration.values()), set()

    def earliest(job, machine, free):
        for source, cost in inputs[job]:
            arrivals = (end + cost * (at != machine) for at, end in ends[source].items())
            free = max(free, min(arrivals, default=math.inf))
        return free

    def extend(rows, free, now):
        nonlocal best
        missing = [duration[job] for job in duration if not ends[job]]
        if rows in tried or max([*free, *(now + time for time in missing)], default=0) >= best:
            return
        tried.add(rows)
        if not missing:
            best = max(free)
            return
        for machine in range(min(len(free) + 1, case.machines)):  # unused machines are alike
            for job in duration:
                if machine in ends[job] or (ends[job] and job not in copyable):
                    continue
                start = earliest(job, machine, free[machine] if machine < len(free) else 0)
                if now <= start < best:
                    ends[job][machine] = end = start + duration[job]
                    after = (*free[:machine], end, *free[machine + 1 :])
                    extend(rows | {(job, machine, start)}, after, start)
                    del ends[job][machine]

    extend(frozenset(), (), 0)
    return best
