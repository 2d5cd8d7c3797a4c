"""The stages that look for the least makespan plus price of transfers."""

from commsched._machines.hosts import n_hosts
from commsched._machines.problem import Placement, Problem, named
from commsched._runtime.control import Run
from commsched._schedulers.auto.communication import without_transfers
from commsched._schedulers.auto.effort import CUTS
from commsched._schedulers.auto.improving import annealed, rehosted, swept
from commsched._schedulers.auto.search import Plans, Search, Stage, Start
from commsched._schedulers.host_sets import first_hosts
from commsched._schedulers.lists.grow import STAY, follow
from commsched._schedulers.lists.insertion import Style
from commsched._schedulers.lists.methods import SOME_COPIES, Candidate
from commsched._schedulers.partition.dispatch import dispatch
from commsched._schedulers.partition.multilevel import Cut, partition

_WORTH_HALVING = 0.25  # the transfers' share of the cost, from which fewer machines are tried


def weighing(candidate: Candidate, problem: Problem, transfer_costs: float) -> Candidate:
    """The candidate, with a job waiting this many transfer costs to save a transfer."""
    wait = transfer_costs * problem.transfer_price * problem.machines
    return candidate._replace(style=candidate.style._replace(transfer=wait, away=0.0))


def restarted(search: Search, plans: Plans) -> Plans:
    def following(cut: Cut, style: Style = STAY) -> Start:
        return lambda problem, run: named(
            follow(problem, run, style, search.partition(cut)), "grow"
        )

    def dispatching(problem: Problem, run: Run) -> Placement | None:
        part = search.partition(CUTS[0])
        rows = dispatch(problem, run, part, search.cost(plans[0]))
        return rows and named(rows, "grow")

    cost = search.problem.transfer_price * search.problem.machines
    starts: list[Start] = [
        without_transfers,
        weighing(SOME_COPIES, search.problem, 8.0),
        following(CUTS[1]),
        weighing(SOME_COPIES, search.problem, 0.7),
        following(CUTS[0]),
        dispatching,
        following(Cut(windows=2)),
        following(CUTS[0], Style(32, copy_price=0.5, favour=1.0, transfer=cost)),
    ]
    return search.trying(plans, starts[: search.effort.priced_starts])


def on_fewer_machines(search: Search, plans: Plans) -> Plans:
    """Where transfers are dear, a part for every machine cuts more than it gains."""
    problem, run, best, found = search.problem, search.run, plans[0], None
    if best.transfers() and best.makespan > (1 - _WORTH_HALVING) * search.cost(best):
        return plans
    count = n_hosts(problem)
    while (count := count // 2) and (site := first_hosts(problem, run, count)):
        rows = follow(site.problem, run, STAY, partition(site.problem, run, CUTS[1]))
        plan = search.enter(named(site.back(rows), "grow"))
        if found and search.leaders([found, plan])[0] is found:
            break
        found = plan
    return search.leaders([*plans, found])


CHEAPEN: tuple[Stage, ...] = (restarted, on_fewer_machines, rehosted, swept, annealed)
