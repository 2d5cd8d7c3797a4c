"""Retiming and compaction, against a plain-Python timing of the same rows."""

import math
import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from commsched._machines.problem import Placement, new_problem
from commsched._machines.replay.compaction import compact, retime
from commsched._runtime.control import Run
from tests.reference import random_case


def timed(case, rows):
    """The earliest start of each (job, machine), when machines run their rows in order."""
    free, ends, starts = {}, {}, []
    for job, machine in rows:
        start = free.get(machine, 0)
        for (source, target), own in case.edges.items():
            if target == job:
                cost = case.delay + own
                arrivals = [end + cost * (at != machine) for at, end in ends.get(source, [])]
                start = max(start, min(arrivals, default=math.inf))
        free[machine] = start + case.duration[job]
        ends.setdefault(job, []).append((machine, free[machine]))
        starts.append(start)
    return starts


def first_ends(case, rows, starts):
    ends = {}
    for (job, _), start in zip(rows, starts, strict=True):
        ends[job] = min(ends.get(job, math.inf), start + case.duration[job])
    return ends


def improved(improve, case, rows):
    """The rows that are left, their starts, and the makespan."""
    problem = new_problem(case.dag()._data.graph, case.machines, case.delay)
    jobs, machines = (np.array(column, np.int32) for column in zip(*rows, strict=True))
    after = improve(problem, Placement(jobs, machines, np.zeros(len(rows)), 0.0), Run())
    kept = list(zip(after.job.tolist(), after.machine.tolist(), strict=True))
    return kept, after.start.tolist(), after.makespan


@st.composite
def orders(draw, copies=(0, 0.5, 3)):
    """A case, and rows with needless copies, late copies and repeats on one machine."""
    seed, n_jobs = draw(st.integers(0, 2**32)), draw(st.sampled_from([3, 12, 30, 80]))
    case = random_case(
        seed,
        n_jobs,
        min(n_jobs, draw(st.sampled_from([1, 2, 4, 70]))),
        draw(st.sampled_from([0, 1, 4, 50])),
        degree=3,
        reach=6,
        durations=draw(st.sampled_from([(1,), (0, 1, 5), (0,)])),
        own=draw(st.sampled_from([(0,), (0, 2, 9)])),
    )
    rng, extra, rows = random.Random(seed), draw(st.sampled_from(copies)), []
    machines = rng.sample(range(case.machines), min(case.machines, 5))
    for job in range(n_jobs):
        again = [
            rng.randint(max(0, job - 4), job) for _ in range(int(extra * 2 * rng.random() + 0.5))
        ]
        rows += [(copy, rng.choice(machines)) for copy in [job, *again]]
    return case, rows


@given(orders(copies=(0,)))
def test_retiming_starts_every_row_at_its_earliest(order):
    case, rows = order
    assert improved(retime, case, rows)[:2] == (rows, timed(case, rows))


@settings(max_examples=300)
@given(orders(), st.sampled_from([retime, compact]))
def test_neither_lengthens_a_schedule(order, improve):
    case, rows = order
    before = [
        start + case.duration[job] for (job, _), start in zip(rows, timed(case, rows), strict=True)
    ]
    kept, starts, makespan = improved(improve, case, rows)
    assert {job for job, _ in kept} == set(case.duration)
    assert len(set(kept)) == len(kept) and set(kept) <= set(rows)
    assert starts == timed(case, kept)
    ends = [start + case.duration[job] for (job, _), start in zip(kept, starts, strict=True)]
    assert makespan == max(ends) <= max(before)


@given(orders())
def test_compaction_leaves_one_copy_of_each_sink_and_ends_it_no_later(order):
    case, rows = order
    kept, starts, _ = improved(compact, case, rows)
    before, after = first_ends(case, rows, timed(case, rows)), first_ends(case, kept, starts)
    for sink in set(case.duration) - {source for source, _ in case.edges}:
        assert [job for job, _ in kept].count(sink) == 1
        assert after[sink] <= before[sink]


def test_compaction_keeps_the_copies_that_are_needed_and_no_other():
    case = random_case(0, 4, 4, 10, degree=0)._replace(edges={(0, 1): 0, (1, 2): 0, (1, 3): 0})
    needed = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (3, 1)]
    assert improved(compact, case, [(0, 2), (1, 2), (0, 0), *needed])[::2] == (
        [(0, 0), *needed[1:]],
        3,
    )
