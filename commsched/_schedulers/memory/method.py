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
from commsched._schedulers.memory.standings import Standings

_SEARCHING = ("auto", "fast", "exact")
_STATES = {"auto": 20_000, "fast": 0, "exact": 2_000_000}  # of a proof on one host
_BISECTIONS = 6
_MOST_DOUBLINGS = 4


def with_results(
    setting: Setting, method: str, plan: Callable[[], Placement], deadline: float | None
) -> Placement:
    """`plan()` runs the method, which knows nothing of the memory that results take."""
    problem, run = setting.problem, setting.run
    if method not in _SEARCHING and setting.capacity.min() == math.inf:
        return plan()
    if run.deadline < math.inf:
        _keep_only_what_fits(setting)
        if setting.capacity.min() < math.inf:
            _new_search(setting).fit_quickly(setting.room())
    search, has_time = _new_search(setting), method == "auto" and deadline is not None
    standings = search.standings
    first = true_plan(problem, auto_schedule(problem, run, setting.seed), run) if has_time else None
    standings.offer(first := first or plan())
    standings.least_time = first.stats.get("lower_bound", 0.0)
    if method in ("auto", "exact"):
        search.lower_peak(first)
    if standings.best is None:
        _fit(search, method, first, deadline if method != "fast" else None)
    elif isinstance(search, OneMachine):
        _until(run, deadline if method != "fast" else None, partial(search.lower_peak, first))
    elif has_time and standings.offer(longer := plan()):
        search.lower_peak(longer)
    rows = standings.best
    assert rows is not None
    bound = {"lower_bound": standings.least_time} if standings.least_time else {}
    return rows._replace(stats={**rows.stats, **bound})


def _new_search(setting: Setting) -> OneMachine | ManyMachines:
    return (OneMachine if setting.problem.machines == 1 else ManyMachines)(
        setting, Standings(setting)
    )


def _fit(
    search: OneMachine | ManyMachines, method: str, first: Placement, deadline: float | None
) -> None:
    setting, standings = search.setting, search.standings
    if method not in _SEARCHING:
        raise NoRoom(
            f"method {method!r} cannot keep results within a limit, and its plan needs "
            f"{standings.shortage()}: use 'auto' or 'fast'"
        )
    standings.least_peak = largest_footprint(setting.jobs) * setting.unit
    search.fit_quickly(setting.room(), first)
    if method != "fast":
        search.bound()
    if method != "fast" and standings.least_peak <= setting.capacity.max():
        search.fit()
    with setting.run.until(math.inf if deadline is None else deadline):
        search.prove(_STATES[method] * (method == "exact" or standings.best is None))
    if standings.least_peak <= setting.capacity.max():
        _until(setting.run, deadline, search.fit)
    if standings.best is None:
        _come_near(search, first)
    if standings.best is None:
        advice = ["use 'auto'" if method == "fast" else "give a time_limit"]
        advice += ["allow copies"] * bool(setting.jobs.once.all())
        raise standings.refusal(f"{', '.join(advice)}, or give more memory")


def _come_near(search: OneMachine | ManyMachines, first: Placement) -> None:
    """A limit that is far too low is no guide to the least peak, so try higher ones."""
    setting, standings, too_little = search.setting, search.standings, 0.0
    for _ in range(_BISECTIONS):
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
        if (run.kept is None or setting.cost(rows) <= setting.cost(run.kept)) and setting.fits(
            rows
        ):
            Run.keep(run, rows)

    vars(run)["keep"] = keep
