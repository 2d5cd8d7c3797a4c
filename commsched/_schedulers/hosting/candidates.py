"""The list schedulers that `auto` tries first where hosts differ by job, or share connections."""

from functools import partial

import numpy as np

from commsched._machines.problem import Placement, Problem
from commsched._runtime.arrays import frozen
from commsched._runtime.control import Run
from commsched._schedulers.hosting.peft import looking_ahead
from commsched._schedulers.lists.grow import STAY, follow, grown_in_blocks
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.lists.orders import forward
from commsched._schedulers.partition.multilevel import Cut, partition


def _sparing(problem: Problem, run: Run, style: Style) -> Placement:
    """A job waits, to save a transfer, as long as that would keep a connection busy."""
    platform = problem.platform
    assert platform is not None
    busy = float(platform.size.mean() / platform.connection.min()) if len(platform.size) else 0.0
    return forward(problem, run, style._replace(transfer=style.transfer + busy), 0.3)


def _grown_by_host(problem: Problem, run: Run, style: Style, cut: Cut) -> Placement:
    """Only what leaves a host is cut, so each host counts as one machine with all its speed."""
    platform = problem.platform
    assert platform is not None
    first, cores = platform.first_machine[:-1], np.diff(platform.first_machine)
    number = frozen(np.arange(len(first) + 1, dtype=np.int32))
    speed, kind = frozen(platform.speed[first] * cores), frozen(platform.kind[first])
    hosts = platform._replace(host=number[:-1], first_machine=number, speed=speed, kind=kind)
    times = {"duration": frozen(problem.duration / cores[0]), "work": problem.work / cores[0]}
    pooled = problem._replace(platform=hosts, machines=len(first), **times)
    return follow(problem, run, style, first[partition(pooled, run, cut)])


_SOME_COPIES, _NEAR_PARTS = Style(32, copy_price=0.4), Style(32, copy_price=0.5, favour=2.0)

ON_DEVICES = (
    Candidate("list", partial(forward, delay_share=1.0), Style(), 1),  # HEFT, as published
    Candidate("list", looking_ahead, Style()),  # PEFT
    Candidate("copy", partial(forward, delay_share=0.3), _SOME_COPIES),
    Candidate("copy", looking_ahead, _SOME_COPIES, 3),
)
ON_SHARED = (
    Candidate("copy", _sparing, _SOME_COPIES, 12),
    Candidate("grow", grown_in_blocks, Style(32, copy_price=1.0, favour=1.0), 8),
    Candidate("grow", partial(_grown_by_host, cut=Cut(tightness=8, play=0.3)), _NEAR_PARTS, 12),
    Candidate("grow", grown_in_blocks, STAY),
    Candidate("grow", partial(_grown_by_host, cut=Cut(windows=24)), _NEAR_PARTS),
    Candidate("list", _sparing, Style()),
)
