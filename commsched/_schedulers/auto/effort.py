"""How much `auto` does for a problem. Nothing else in it asks for the size or the machines."""

import math
from typing import NamedTuple

from commsched._analysis.bounds import FULL_EFFORT
from commsched._machines.problem import Problem, holds_resources, is_limited, is_shared
from commsched._schedulers.fast.method import EQUALLY_SHORT
from commsched._schedulers.lists import methods
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.lists.scarce import ON_DEVICES, ON_SHARED
from commsched._schedulers.partition.multilevel import Cut
from commsched._schedulers.search.hosts import steps_to_anneal
from commsched._schedulers.search.rows import is_small

# Sizes count a job as 1 and an edge as a third.
_LARGE = 600_000
_HUGE = 6_000_000
_FEWEST_PASSES, _MOST_PASSES = 4, 96
_PASSES_AT_SIZE_1 = 5400
_ROUNDING = 1e-12
_REHOSTING, _JUSTIFYING = 8_000_000, 5_000_000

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
    slowdowns: tuple[float, ...]  # of the plain links that are tried in place of shared connections
    few_hosts: tuple[int, ...]  # the numbers of hosts that are tried on shared connections
    pricing_rounds: int  # the rounds in which a price on memory is sought
    bound: int  # the steps for the lower bound
    rehosting: int  # the steps in each round of annealing hosts
    polishing: int  # the short rounds that follow those
    justifying: int  # the steps for the order in which each finalist takes resources
    sweeps: int  # for each finalist
    annealing: int  # the steps for each finalist
    guarantee: bool  # whether `near-linear` runs where the bound does not show its guarantee
    spare_hosts: int  # the smaller clusters tried for fewer transfers
    cuts: tuple[Cut, ...]  # the partitions tried for fewer transfers
    followers: int  # the schedules made from each of them, at most
    saving_sweeps: int  # that spend slack on fewer transfers
    priced_starts: int  # the further starts if transfers have a price


def needs_no_search(problem: Problem) -> bool:
    """Whether each connected part of the graph should simply run on one machine.

    At a huge price nothing is sent. But a cluster's hosts may still be worth a search.
    """
    if problem.platform is None and problem.transfer_price >= problem.upper_bound:
        return True
    return not is_limited(problem) and (problem.work == 0 or problem.machines == 1)


def effort_for(problem: Problem) -> Effort:
    size = len(problem.duration) + len(problem.parents) // 3
    is_cluster = problem.platform is not None
    # Small graphs can afford more passes; the time still grows with the size.
    passes = round(_PASSES_AT_SIZE_1 / math.sqrt(size or 1))
    passes = min(max(passes, _FEWEST_PASSES), _MOST_PASSES)
    special = ON_DEVICES * is_limited(problem) + ON_SHARED * is_shared(problem)
    # With queues a step takes twice as long, and more of them only fit the estimate's errors.
    has_queues = is_shared(problem) or holds_resources(problem)
    rehosting = _REHOSTING // 4 if has_queues else _REHOSTING * is_limited(problem)
    usual: tuple[Candidate, ...] = methods.CANDIDATES if size < _LARGE else methods.SAMPLED
    if is_cluster:
        usual = (methods.HEFT, methods.LIGHT_COPIES, *usual[2:], methods.SOME_COPIES)
    candidates = special[: passes // 2] + usual[: passes // 2]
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
        slowdowns=(8, 4, 2)[: passes // 12] * is_shared(problem),
        few_hosts=(2, 4, 8)[: passes // 12] * is_shared(problem),
        pricing_rounds=min(passes // 2, 12),
        rehosting=steps_to_anneal(problem, rehosting),
        polishing=passes // 2 * is_shared(problem),
        justifying=_JUSTIFYING * holds_resources(problem),
        bound=FULL_EFFORT * (passes == _MOST_PASSES),
        sweeps=(passes - min(len(candidates), passes // 2)) // 2,
        annealing=2_000_000 * (is_small(problem) and not holds_resources(problem)),
        guarantee=not is_cluster and not len(problem.once),
        spare_hosts=2 * is_cluster,
        cuts=CUTS[: passes // 4],
        followers=3,
        saving_sweeps=min(passes // 4, 8),
        priced_starts=passes,
    )
    if size < _LARGE:
        return effort
    # Here a stage has to earn its time, and on a cluster each pass takes twice as long.
    return effort._replace(
        close_enough=1.01,
        shortlist=1 if is_cluster else 2,
        finalists=1,
        busy=1.01,
        candidates=special[:3] if is_shared(problem) else special[:3] + usual,
        slowdowns=(),
        few_hosts=(),
        spare_hosts=0,
        justifying=0,
        pricing_rounds=0,
        regrow=False,
        sweeps=0,
        cuts=() if is_cluster else CUTS[:1],
        followers=1,
        saving_sweeps=0,
    )
