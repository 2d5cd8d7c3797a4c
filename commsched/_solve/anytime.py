"""What `auto` does with a time limit: improve the best schedules, and try new starts."""

import threading
from itertools import islice

import numpy as np

from commsched._analysis.bounds import lower_bound
from commsched._model.problem import Placement, Problem
from commsched._runtime.control import Run
from commsched._schedulers.anneal import anneal, can_anneal
from commsched._schedulers.improve import improvements
from commsched._solve.candidates import CANDIDATES, varied

_PASSES_PER_TURN = 12
_STARTS_PER_TURN = 4
_SHARE_OF_NEW_STARTS = 0.5
_ANNEALING_EFFORT = 10_000_000


def search_until(
    problem: Problem, run: Run, seed: int, finalists: list[Placement], deadline: float
) -> Placement:
    """`finalists` come shortest first."""
    best, bound, lock = finalists[0], 0.0, threading.Lock()
    # The makespan that each candidate's settings last gave; the better ones are varied more.
    settings = [(np.inf, candidate) for candidate in CANDIDATES]

    def record(rows: Placement) -> None:
        nonlocal best
        with lock:
            if rows.makespan <= best.makespan:
                best = rows

    def new_start(rng: np.random.Generator) -> Placement:
        start = None
        for _ in range(_STARTS_PER_TURN):
            place = min(
                rng.integers(len(settings), size=2),
                key=lambda place: settings[place][0] if settings[place][0] < np.inf else -1,
            )
            candidate = varied(settings[place][1], rng)
            rows = candidate(problem, run)
            if rows.makespan <= settings[place][0]:
                settings[place] = rows.makespan, candidate
            if start is None or rows.makespan < start.makespan:
                start = rows
            record(rows)
        assert start is not None
        return start

    def work(worker: int) -> None:
        nonlocal bound
        rng = np.random.default_rng([seed, worker, 1])
        if worker == 0:
            bound = lower_bound(problem, run, best.makespan)
        while best.makespan > bound:
            is_new = rng.random() < _SHARE_OF_NEW_STARTS
            start = new_start(rng) if is_new else best
            if start.makespan <= problem.work:
                steps = improvements(problem, run, start, rng, 6 if is_new else 0)
                for rows in islice(steps, _PASSES_PER_TURN):
                    record(rows)
                if can_anneal(problem):
                    record(anneal(problem, run, rows, rng, _ANNEALING_EFFORT))

    with run.until(deadline):
        run.map(work, range(run.threads))
    return best
