"""How much `auto` does for a problem. Nothing else in it asks for the size or the machines."""

import math
from typing import NamedTuple

from commsched._analysis.bounds import FULL_EFFORT
from commsched._machines.problem import Problem, is_limited, is_shared
from commsched._schedulers.fast.method import EQUALLY_SHORT
from commsched._schedulers.hosting.annealing import steps_to_anneal
from commsched._schedulers.hosting.candidates import ON_DEVICES, ON_SHARED
from commsched._schedulers.hosting.prices import has_prices
from commsched._schedulers.improve.anneal import can_anneal
from commsched._schedulers.lists import methods
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.partition.multilevel import Cut

# Sizes count a job as 1 and an edge as a third.
_LARGE = 600_000
_HUGE = 6_000_000
_FEWEST_PASSES, _MOST_PASSES = 4, 96
_PASSES_AT_SIZE_1 = 5400
_ROUNDING = 1e-12
_REHOSTING = 8_000_000

# Fewer windows cut less, and leave more for the scheduler to even out.
CUTS = (Cut(windows=24), Cut(windows=6), Cut(windows=100, evenness=0.3))


class Effort(NamedTuple):
    """From `candidates` on, a field that is 0, empty or false switches its stage off."""

    close_enough: float  # times the bound: no shorter plan is looked for
    ties: float  # makespans within this factor are equal, and the fewer transfers win
    side_by_side: bool  # whether memory allows for several plans being made at once
    shortlist: int  # if set, a sample shows what pays; with no sample, this many candidates run
    finalists: int  # how many plans go on from stage to stage
    busy: float  # times the even load: up to here, a balanced partition has a chance to tie

    candidates: tuple[Candidate, ...]  # the list schedulers to start from
    regrow: bool  # whether to partition again, by the times of the best plan
    fewer_hosts: bool  # whether smaller clusters are tried
    pricing_rounds: int  # the rounds in which a price on memory is sought
    bound: int  # the steps for the lower bound
    rehosting: int  # the steps in each round of annealing hosts
    polishing: int  # the short rounds that follow those
    sweeps: int  # for each finalist
    annealing: int  # the steps for each finalist
    guarantee: bool  # whether `near-linear` runs where the bound does not show its guarantee
    cuts: tuple[Cut, ...]  # the partitions tried for fewer transfers
    followers: int  # the schedules made from each of them, at most
    saving_sweeps: int  # that spend slack on fewer transfers
    priced_starts: int  # the further starts if transfers have a price


def effort_for(problem: Problem) -> Effort:
    size = len(problem.duration) + len(problem.parents) // 3
    is_cluster = problem.platform is not None
    # Small graphs can afford more passes; the time still grows with the size.
    passes = round(_PASSES_AT_SIZE_1 / math.sqrt(size or 1))
    passes = min(max(passes, _FEWEST_PASSES), _MOST_PASSES)
    special = ON_DEVICES * is_limited(problem) + ON_SHARED * is_shared(problem)
    # With sharing a step takes twice as long, and more of them only fit the estimate's errors.
    rehosting = _REHOSTING // 4 if is_shared(problem) else _REHOSTING * is_limited(problem)
    usual: tuple[Candidate, ...] = methods.CANDIDATES if size < _LARGE else methods.SAMPLED
    if is_cluster:
        usual = (methods.HEFT, methods.LIGHT_COPIES, *usual[2:], methods.SOME_COPIES)
    candidates = (special + usual)[: passes // 2]
    ties = 1 + _ROUNDING if is_limited(problem) else EQUALLY_SHORT  # so as never to lose to HEFT
    effort = Effort(
        close_enough=ties,
        ties=ties,
        side_by_side=size < _HUGE,
        shortlist=0,
        finalists=2,
        busy=1.2,
        candidates=candidates,
        regrow=True,
        fewer_hosts=True,
        pricing_rounds=min(passes // 2, 12) * has_prices(problem),
        rehosting=steps_to_anneal(problem, rehosting),
        polishing=passes // 2 * is_shared(problem),
        bound=FULL_EFFORT * (passes == _MOST_PASSES),
        sweeps=(passes - len(candidates)) // 2,
        annealing=2_000_000 * can_anneal(problem),
        guarantee=not is_cluster and not len(problem.once),
        cuts=CUTS[: passes // 4],
        followers=3,
        saving_sweeps=min(passes // 4, 8),
        priced_starts=passes,
    )
    if size < _LARGE:
        return effort
    # Twice the time has to gain 3% here, and on a cluster each pass takes twice as long.
    return effort._replace(
        close_enough=1.01,
        shortlist=1 if is_cluster else 2,
        finalists=1,
        busy=1.01,
        candidates=special[:3] or usual,
        pricing_rounds=0,
        regrow=False,
        sweeps=0,
        cuts=() if is_cluster else CUTS[:1],
        followers=1,
        saving_sweeps=0,
    )
