"""Running CP-SAT, so that it can be stopped and what it finds can be used at once."""

import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, wait

from ortools.sat.python import cp_model

from commsched._machines.problem import Placement
from commsched._runtime.control import Run
from commsched._schedulers.exact.model import Model
from commsched._schedulers.exact.ticks import Ticks

CLOSE_ENOUGH = 1e-10  # a gap that only rounding can have made
_MOST_TICKS_TO_PRESOLVE = 2**28  # past 2**31, OR-Tools 9.15's presolve can cut off the optimum
_POLL_SECONDS = 0.02


class _News(cp_model.CpSolverSolutionCallback):
    """What the solver's threads report."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model
        self.schedules: list[Placement] = []
        self.bound = 0.0

    def on_solution_callback(self) -> None:
        self.schedules.append(self._model.rows(self))

    def on_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def take(self) -> tuple[list[Placement], float]:
        return [self.schedules.pop(0) for _ in range(len(self.schedules))], self.bound


def _new_solver(ticks: Ticks, run: Run, seed: int, deadline: float | None) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.cp_model_presolve = bool(ticks.largest <= _MOST_TICKS_TO_PRESOLVE)
    solver.parameters.absolute_gap_limit = 0
    solver.parameters.relative_gap_limit = CLOSE_ENOUGH if ticks.are_rounded else 0
    # Several workers race each other, so only one gives the same schedule every time.
    solver.parameters.num_workers = 1 if deadline is None else run.threads
    if deadline is not None:
        solver.parameters.max_time_in_seconds = max(0.0, deadline - time.monotonic())
    return solver


def search(
    model: Model, ticks: Ticks, run: Run, seed: int, deadline: float | None
) -> Generator[tuple[list[Placement], float], None, None]:
    """Now and then, the new schedules and the bound in ticks. Closing this stops the solver."""
    solver, news = _new_solver(ticks, run, seed, deadline), _News(model)
    solver.best_bound_callback = news.on_bound
    with run.step("exact search", 1), ThreadPoolExecutor(1, "commsched") as pool:
        solving = pool.submit(solver.solve, model.cp, news)
        try:
            while not wait([solving], _POLL_SECONDS).done:
                run.check()
                yield news.take()
        finally:
            while not solving.done():  # a stop is lost if it comes before the solver has begun
                solver.stop_search()
                wait([solving], _POLL_SECONDS)
    # The problem is known to be feasible. A solver that denies it has erred, so its bound is void.
    has_erred = solving.result() in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID)
    news.on_bound(solver.best_objective_bound)
    yield news.take()[0], 0.0 if has_erred else news.bound
