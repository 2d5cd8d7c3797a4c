"""The list schedulers that `auto` tries first where hosts differ by job, or share connections."""

from functools import partial

from commsched._machines.hosts import first_machines, times_on_connections
from commsched._machines.problem import Placement, Problem
from commsched._machines.variants import with_pooled_cores
from commsched._runtime.control import Run
from commsched._schedulers.lists.grow import STAY, follow, grown_in_blocks
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import Candidate
from commsched._schedulers.lists.orders import forward
from commsched._schedulers.lists.peft import looking_ahead
from commsched._schedulers.partition.multilevel import Cut, partition


def _sparing(problem: Problem, run: Run, style: Style) -> Placement:
    """A job waits, to save a transfer, as long as that would keep a connection busy."""
    busy = float(times_on_connections(problem).sum()) / max(len(problem.parents), 1)
    return forward(problem, run, style._replace(transfer=style.transfer + busy), 0.3)


def _grown_by_host(problem: Problem, run: Run, style: Style, cut: Cut) -> Placement:
    """Only what leaves a host is cut, so each host counts as one machine with all its speed."""
    part = partition(with_pooled_cores(problem), run, cut)
    return follow(problem, run, style, first_machines(problem)[part])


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
