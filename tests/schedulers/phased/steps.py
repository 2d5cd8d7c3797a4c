"""The phased scheduler one step at a time, with what each step did, and exact sets to judge it."""

from typing import NamedTuple

import numpy as np

from commsched._machines.problem import new_problem
from commsched._runtime.jit import kernel
from commsched._schedulers.phased.buckets import fill_buckets, measure_rest, prune
from commsched._schedulers.phased.methods import new_rules, new_sketch
from commsched._schedulers.phased.packing import begin_phase, close_batch
from commsched._schedulers.phased.phases import find_phases, new_chunk, new_frontier
from commsched._schedulers.phased.sampling import sample_buckets, search_if_fresh
from commsched._schedulers.phased.sketches.choice import scheduler_repeats, sketch_class
from commsched._schedulers.phased.sketches.subgraph import NONE
from commsched._schedulers.phased.state import new_state, with_part

# Most of a small kernel's compile time goes on its arguments, so steps share two kernels.
BEGIN, FILL, SAMPLE, SEARCH, PRUNE, CLOSE = range(6)


@kernel
def _step(step, state, member):
    phase, buckets, machines = state
    if step == BEGIN:
        begin_phase(phase, 0, member, machines)
    elif step == FILL:
        fill_buckets(phase, buckets)
    elif step == SAMPLE:
        sample_buckets(phase, buckets, machines)
    elif step == SEARCH:
        return search_if_fresh(phase, member, -1 - member)
    elif step == PRUNE:
        return prune(phase, buckets)
    else:
        close_batch(phase, machines)
    return 0


@kernel
def _measure_rest(counter, phase):
    measure_rest(counter, phase)


class Round(NamedTuple):
    batch: set  # the jobs in the batch after this round of sampling
    verdicts: dict  # job outside the batch -> its ancestors if a search calls it fresh, else None
    pruned: set


class Batch(NamedTuple):
    left: set  # the phase's jobs when the batch began
    rounds: list
    rows: list  # (job, machine)


def parents_of(case):
    parents = {job: [] for job in case.duration}
    for source, target in case.edges:
        parents[target].append(source)
    return parents


def ancestor_sets(parents, jobs):
    """Each job's ancestors among `jobs`, itself included. Job ids rise along the edges."""
    sets = {}
    for job in sorted(jobs):
        sets[job] = {job}.union(*(sets[parent] for parent in parents[job] if parent in sets))
    return sets


def edges_into(parents, targets, sources):
    return sum(parent in sources for job in targets for parent in parents[job])


def phases_of(case, gamma=None, sketch=None, seed=0):
    """A list of `Batch` for each phase of near-linear."""
    problem = new_problem(case.dag()._data.graph, case.machines, case.delay)
    n_jobs, kind, rules = len(case.duration), sketch_class(sketch), new_rules(problem, gamma)
    counter, live = new_sketch(problem, rules, kind, scheduler_repeats(None, n_jobs), seed)
    frontier, chunk, watch = new_frontier(problem), new_chunk(problem, live), np.zeros(3, np.int64)
    state = with_part(new_state(problem, rules, seed, 100 * n_jobs, watch), chunk.part)
    phase, buckets, machines = state
    tally = phase.tally[0]

    def jobs(members):
        return set(phase.members["job"][members].tolist())

    def in_buckets():
        spans = zip(buckets.start[: tally["buckets"]], buckets.end, strict=False)
        members = np.concatenate([buckets.members[start:end] for start, end in spans])
        return jobs(members[phase.members["machine"][members] == NONE])

    def one_round():
        _step(SAMPLE, state, 0)
        _measure_rest(counter, phase)
        verdicts, probe = {}, state._replace(phase=phase._replace(members=phase.members.copy()))
        for member in phase.left[: tally["left"]].tolist():
            size = _step(SEARCH, probe, member)
            verdicts[int(phase.members["job"][member])] = jobs(phase.found[:size]) or None
        before = in_buckets()
        staying = _step(PRUNE, state, 0)
        return Round(jobs(phase.taken[: tally["taken"]]), verdicts, before - in_buckets()), staying

    def one_batch():
        left, first = jobs(phase.left[: tally["left"]]), tally["rows"]
        _step(FILL, state, 0)
        rounds, staying = [], True
        while staying:
            this_round, staying = one_round()
            rounds.append(this_round)
        _step(CLOSE, state, 0)
        columns = machines.row_job, machines.row_machine
        rows = zip(*(column[first : tally["rows"]].tolist() for column in columns), strict=True)
        return Batch(left, rounds, list(rows))

    phases = []
    while find_phases(problem, frontier, counter, rules.limit, chunk, 1, watch):
        _step(BEGIN, state, int(chunk.end[0]))
        phases.append([])
        while tally["left"]:
            phases[-1].append(one_batch())
    return phases
