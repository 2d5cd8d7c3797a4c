"""The way in: a method's plan, with its peak lowered, or else a search for one that fits."""

import math
from collections.abc import Callable
from functools import partial
from itertools import count

from commsched._errors import NoRoom
from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement
from commsched._runtime.control import Run
from commsched._schedulers.auto.method import auto_schedule
from commsched._schedulers.memory.bounds import largest_footprint
from commsched._schedulers.memory.many_machines import ManyMachines
from commsched._schedulers.memory.one_machine import OneMachine
from commsched._schedulers.memory.setting import Setting
from commsched._schedulers.memory.stages import MemorySearch

_SEARCHING = ("auto", "fast", "exact")
_STATES_FOR_REFUSAL, _STATES_FOR_EXACT = 20_000, 2_000_000
_BISECTIONS, _JOBS_BISECTED = 6, 100_000
_MOST_DOUBLINGS = 4


def with_results(
    setting: Setting, method: str, plan: Callable[[], Placement], deadline: float | None
) -> Placement:
    """`plan()` runs the method, which knows nothing of the memory that results take."""
    problem, run, has_limit = setting.problem, setting.run, setting.capacity.min() < math.inf
    if method not in ("auto", "exact") and not has_limit:
        return plan()
    new_search = OneMachine if problem.machines == 1 else ManyMachines
    if run.deadline < math.inf:
        _keep_only_what_fits(setting)
        if has_limit:
            new_search(setting).fit_quickly(setting.room())
    # A time limit is not to be spent on a plan that may not fit.
    has_time = method == "auto" and deadline is not None
    first = true_plan(problem, auto_schedule(problem, run, setting.seed), run) if has_time else None
    standings = (search := new_search(setting)).standings
    standings.offer(first := first or plan())
    standings.least_time = first.stats.get("lower_bound", 0.0)
    is_lowest = method not in ("auto", "exact") or search.lower_peak(first)
    if standings.best is None:
        _fit(search, method, first, deadline)
    elif has_time and is_lowest:
        if standings.offer(longer := plan()):
            search.lower_peak(longer)
    elif has_time:
        _until(run, deadline, partial(search.lower_peak, first))
    elif method == "exact" and not is_lowest:
        with run.until(deadline or math.inf):
            search.prove(_STATES_FOR_EXACT)
    if (rows := standings.best) is None:
        advice = ["use 'auto'" if method == "fast" else "give a time_limit"]
        advice += ["allow copies"] * bool(setting.jobs.once.all())
        raise standings.refusal(f"{', '.join(advice)}, or give more memory")
    bound = {"lower_bound": standings.least_time} if standings.least_time else {}
    return rows._replace(stats={**rows.stats, **bound})


def _fit(search: MemorySearch, method: str, first: Placement, deadline: float | None) -> None:
    setting, standings = search.setting, search.standings
    if method not in _SEARCHING:
        raise NoRoom(
            f"method {method!r} cannot keep results within a limit, and its plan needs "
            f"{standings.shortage()}: use 'auto' or 'fast'"
        )
    standings.least_peak = (largest_footprint(setting.jobs) - setting.rounding) * setting.unit
    search.fit_quickly(setting.room(), first)
    if method != "fast":
        search.bound()
        if not standings.is_hopeless:
            search.fit()
        if method == "exact":
            with setting.run.until(deadline or math.inf):
                search.prove(_STATES_FOR_EXACT)
        elif standings.best is None:
            search.prove(_STATES_FOR_REFUSAL)
        if not standings.is_hopeless:
            _until(setting.run, deadline, search.fit)
    if standings.best is None:
        _come_near(search, first)


def _come_near(search: MemorySearch, first: Placement) -> None:
    """A limit that is far too low is no guide to the least peak, so try higher ones."""
    setting, standings, too_little = search.setting, search.standings, 0.0
    for _ in range(min(_BISECTIONS, _JOBS_BISECTED // setting.dag.n_jobs)):
        more = (too_little + standings.lack) / 2
        search.fit_quickly(setting.room() + int(more / setting.unit), first)
        too_little = more if standings.lack > more else min(too_little, standings.lack)


def _until(run: Run, deadline: float | None, improve: Callable[[int], bool]) -> None:
    """With ever more effort, until `improve` says that nothing better exists."""
    if deadline is not None:
        with run.until(deadline):
            any(improve(2 ** min(turn, _MOST_DOUBLINGS)) for turn in count())


def _keep_only_what_fits(setting: Setting) -> None:
    """A timeout returns what the run has kept, and methods offer it plans that may not fit."""
    run = setting.run

    def keep(rows: Placement) -> None:
        is_cheapest = run.kept is None or setting.cost(rows) <= setting.cost(run.kept)
        if is_cheapest and setting.fits(rows):
            Run.keep(run, rows)

    vars(run)["keep"] = keep
