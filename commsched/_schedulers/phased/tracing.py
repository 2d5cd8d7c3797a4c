"""The notes for `trace=True`. Without it the log has no room, and nothing is written."""

import numpy as np

from commsched._machines.hosts import user_numbers
from commsched._machines.problem import Problem
from commsched._model.phase_log import PhaseLog
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined
from commsched._schedulers.phased.state import Buckets, Phase, State


@inlined
def note_set(phase: Phase, buckets: Buckets, bucket: int, size: int) -> None:
    """The set in `phase.found` has just been placed."""
    log, tally, sample = phase.log, phase.tally[0], phase.found[0]
    if len(log.sets) == 0:
        return
    note, work, edges = log.sets[unsigned(tally.noted)], 0.0, 0
    for at in range(size):
        member = phase.members[phase.found[at]]
        work, edges = work + log.duration[member.job], edges + member.last - member.first
    member, before = phase.members[sample], buckets.before[sample]
    note.batch, note.bucket = tally.batches, bucket
    note.job, note.machine = member.job, member.machine
    note.estimated_size, note.true_size = before.work, work
    note.estimated_edges, note.true_edges = before.edges, edges
    tally.noted += 1


@inlined
def note_batch(phase: Phase) -> None:
    """The batch is full, and about to be closed."""
    tally = phase.tally[0]
    if len(phase.log.batches):
        note = phase.log.batches[unsigned(tally.batches)]
        note.phases, note.samples = tally.phases, tally.samples
        note.pruned, note.prune_rounds = tally.pruned, tally.prune_rounds


def finished_log(problem: Problem, state: State) -> PhaseLog:
    """In arrays of its own, with the user's numbers for the machines."""
    log, tally, machines = state.phase.log, state.phase.tally[0], state.machines
    sets, n_batches = log.sets[: tally["noted"]], tally["batches"]
    sets["machine"] = user_numbers(problem, sets["machine"])
    rows = machines.row_job[: tally["rows"]], machines.batch_end[:n_batches]
    return PhaseLog(*map(np.copy, (sets, log.batches[:n_batches], *rows)))
