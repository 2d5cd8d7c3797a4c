"""The methods `list`, `copy` and `grow`. Each is the best of a few settings of one engine."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from commsched._machines.feasibility import true_plan
from commsched._machines.problem import Placement, Problem, named, shortest
from commsched._runtime.control import Run
from commsched._schedulers.lists.grow import grown, grown_in_blocks
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.orders import forward, there_and_back
from commsched._schedulers.partition.multilevel import Cut
from commsched._schedulers.partition.windows import times_in


class Candidate(NamedTuple):
    method: str  # the name that the plan gets if this wins
    make: Callable[[Problem, Run, Style], Placement]
    style: Style
    time: float = 2  # roughly, for one row of the result, where `HEFT` takes 1

    def __call__(self, problem: Problem, run: Run) -> Placement:
        as_list = self.method == "copy" and len(problem.once) and problem.once.all()
        return named(self.make(problem, run, self.style), "list" if as_list else self.method)


_with_some_delay = partial(forward, delay_share=0.3)
_with_all_delay = partial(forward, delay_share=1.0)
_around_tight_edges = partial(grown, cut=Cut(tightness=8, play=0.3))
_around_few_transfers = partial(grown, cut=Cut(windows=24))
_near_inputs = partial(Style, away=0.1, favour=0.2)

HEFT = Candidate("list", forward, Style(), 1)
HEFT_NEAR_INPUTS = Candidate("list", _with_all_delay, _near_inputs())

SOME_COPIES = Candidate("copy", _with_some_delay, _near_inputs(most_copies=64, copy_price=0.4))
CHEAP_COPIES = Candidate("copy", forward, _near_inputs(most_copies=128, copy_price=0.1))
GATHERED = Candidate("copy", there_and_back, Style(most_copies=32, copy_price=2.0, favour=0.2), 3)
GATHERED_FREE_COPIES = Candidate("copy", there_and_back, Style(most_copies=256, copy_price=0.02))
# On a cluster most neighbours are far nearer than the mean delay, so home has to count for less.
LIGHT_COPIES = Candidate(
    "copy",
    partial(forward, delay_share=0.1),
    Style(most_copies=32, copy_price=0.4, away=0.02, favour=0.04),
)
FEW_COPIES = Candidate("copy", _with_some_delay, _near_inputs(most_copies=32, copy_price=1.0))

TIGHT_PARTS = Candidate(
    "grow", _around_tight_edges, Style(most_copies=32, copy_price=1.0, favour=0.5), 6
)
BLOCKS = Candidate("grow", grown_in_blocks, TIGHT_PARTS.style)
LOOSE_PARTS = Candidate("grow", _around_few_transfers, Style(favour=0.3))

# Larger graphs try fewer, so each is the one that adds most to those before it.
CANDIDATES = (
    HEFT,
    SOME_COPIES,
    TIGHT_PARTS,
    CHEAP_COPIES,
    GATHERED,
    GATHERED_FREE_COPIES,
    FEW_COPIES,
    BLOCKS,
    LOOSE_PARTS,
    HEFT_NEAR_INPUTS,
)
# For large graphs, where the time goes with the number of copies.
SAMPLED = (HEFT, SOME_COPIES, BLOCKS, GATHERED, TIGHT_PARTS)


def _best_of(settings: tuple[Candidate, ...], problem: Problem, run: Run, seed: int) -> Placement:
    def plan(one: Candidate) -> Placement | None:
        return true_plan(problem, one.make(problem, run, one.style), run)

    return shortest(run.map(plan, settings))


list_schedule = partial(_best_of, (HEFT, HEFT_NEAR_INPUTS))
copy_schedule = partial(_best_of, (SOME_COPIES, CHEAP_COPIES, GATHERED))
grow_schedule = partial(_best_of, (TIGHT_PARTS, LOOSE_PARTS, BLOCKS))


def tight_parts_at(problem: Problem, rows: Placement) -> Candidate:
    """`TIGHT_PARTS`, with the times of a schedule in place of a guess."""
    return TIGHT_PARTS._replace(make=partial(_around_tight_edges, time=times_in(problem, rows)))


def varied(candidate: Candidate, rng: np.random.Generator) -> Candidate:
    """The same scheduler with its weights drawn anew."""
    style, make = candidate.style, candidate.make
    if isinstance(make, partial) and "cut" in make.keywords:
        make = partial(make, cut=make.keywords["cut"]._replace(seed=int(rng.integers(2**31))))
    style = Style(
        int(style.most_copies * rng.choice((0.5, 1, 2))),
        style.copy_price * rng.lognormal(0, 1),
        style.away * rng.lognormal(0, 1),
        (style.favour or 0.02) * rng.lognormal(0, 1),
        style.transfer * rng.lognormal(0, 1),
    )
    return candidate._replace(make=make, style=style)
