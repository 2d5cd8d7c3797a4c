"""A partition that cuts few edges, and gives each machine its share of every window of time.

The graph is coarsened level by level, annealed at the top, and refined on the way down, as METIS
does (Karypis and Kumar). Without the windows, the cheapest cut would give each machine a stretch of
time, and they would all wait for each other.
"""

from typing import NamedTuple

import numpy as np

from commsched._machines.hosts import mean_delays
from commsched._machines.problem import Problem, even_load, speed_shares, typical_delay
from commsched._runtime.arrays import Flags, Floats, Ints
from commsched._runtime.chance import new_random
from commsched._runtime.control import Run
from commsched._schedulers.partition.coarsening import coarsened
from commsched._schedulers.partition.level import Level, NodeLists, finest_level, n_nodes
from commsched._schedulers.partition.reach import new_reach
from commsched._schedulers.partition.refinement import UNPLACED, Annealing, Parts, Placed, refine
from commsched._schedulers.partition.windows import edge_weights, expected_times, windows_of

_NODES_PER_PART = 4  # on the top level
_LEAST_SHRINKING = 0.85
_DENSEST_GROUP = 1.2  # times a machine's share of the windows that it spans
_MOST_READERS = 500
_HEAT = 0.2
_FINEST_ROUNDS, _MOST_ROUNDS = 3, 200
_ROUNDS_GROWTH = 0.7  # rounds rise as this power of how much smaller a level is
_TOTAL_PLAY = 0.002  # as `Cut.play`, over all windows
_TOTAL_EVENNESS = 0.02
_DELAYS_PER_WINDOW, _FEWEST_WINDOWS = 2, 12
_MOST_MACHINES_WITH_DISTANCES = 512
_NEAREST = 0.2  # the distance between cores that share for free, where the mean is 1


class Cut(NamedTuple):
    """What a partition aims at."""

    windows: int = 0  # with 0, they are a few delays long
    tightness: float = 0.0  # see `edge_weights`
    evenness: float = 0.05  # the price of an uneven window, as a share of a node's ties
    play: float = 0.1  # the share of a machine's window that counts as no more than one node
    seed: int = 0


def partition(problem: Problem, run: Run, cut: Cut, time: Floats | None = None) -> Ints:
    """A machine for each job. `time` is about when each will run."""
    n_jobs, count = len(problem.duration), problem.machines
    if problem.work == 0 or count == 1:
        return np.zeros(n_jobs, np.int32)
    time = expected_times(problem) if time is None else time
    by_delay = even_load(problem) / (_DELAYS_PER_WINDOW * typical_delay(problem) or problem.work)
    window = windows_of(problem, time, cut.windows or max(by_delay, _FEWEST_WINDOWS))
    work = problem.duration / problem.work * n_jobs
    in_window, random = np.bincount(window, work), new_random(cut.seed)
    due = n_jobs / len(in_window) / count
    loads = NodeLists(np.arange(n_jobs + 1, dtype=np.int32), window, work.astype(np.float32))
    weights = edge_weights(problem, time, cut.tightness)
    levels = [finest_level(problem, weights, _is_net(problem, cut), loads)]
    del time, work, loads, weights
    groups: list[Ints] = []
    while n_nodes(levels[-1]) > _NODES_PER_PART * count:
        level, group = coarsened(levels[-1], run, _DENSEST_GROUP * due, random)
        if n_nodes(level) > _LEAST_SHRINKING * len(group):
            break
        levels.append(level)
        groups.append(group)
    parts, finest = _new_parts(problem, in_window, random), _size(levels[0])
    part = np.full(n_nodes(levels[-1]), UNPLACED, np.int32)
    while True:
        level = levels.pop()
        rounds = int(min(_MOST_ROUNDS, _FINEST_ROUNDS * (finest / _size(level)) ** _ROUNDS_GROWTH))
        annealing = Annealing(rounds, _HEAT, *_prices(level, cut, n_jobs, due, count))
        with run.step("partitioning", rounds * len(part)) as watch:
            refine(level, Placed(part, new_reach(level)), parts, annealing, watch)
        if not groups:
            return part
        part = part[groups.pop()]


def _is_net(problem: Problem, cut: Cut) -> Flags:
    """Where waiting or distance counts, edges say more than nets. A hub's net reaches all parts."""
    readers = np.diff(problem.child_start)
    if cut.tightness or _distances(problem).size:
        return np.zeros(len(readers), bool)
    return (readers > 1) & (readers <= _MOST_READERS)


def _size(level: Level) -> int:
    return len(level.edges.item) + 2 * len(level.pins.item) + len(level.loads.item)


def _prices(level: Level, cut: Cut, work: float, due: float, count: int) -> tuple[float, float]:
    """An excess is measured in nodes, so that large ones can still move, but no finer than pays."""
    in_nets = level.pins.weight @ np.diff(level.pins.start)
    ties = (float(level.edges.weight.sum() + in_nets) or 1.0) / n_nodes(level)
    node, piece = work / n_nodes(level), work / len(level.loads.item)
    in_window = cut.evenness * ties / node / max(piece, cut.play * due)
    return in_window, _TOTAL_EVENNESS * ties / node / max(node, _TOTAL_PLAY * work / count)


def _new_parts(problem: Problem, in_window: Floats, random: Ints) -> Parts:
    count, shares = problem.machines, speed_shares(problem)
    excess = -np.outer(np.append(in_window, in_window.sum()), shares)
    scratch = np.zeros(count), np.empty(count + 2, np.int32), random
    return Parts(excess, 1 / (shares * count), _distances(problem), *scratch)


def _distances(problem: Problem) -> Floats:
    if problem.machines > _MOST_MACHINES_WITH_DISTANCES or not (delay := mean_delays(problem)).size:
        return np.empty((0, 0))
    delay = np.minimum(delay, problem.work)
    distance = _NEAREST + (1 - _NEAREST) * (delay + delay.T) / (2 * delay.mean() or 1.0)
    np.fill_diagonal(distance, 0)
    return distance
