"""The stages that look for a short plan. They end as soon as one meets the bound."""

import math
from itertools import islice

import numpy as np

from commsched._analysis.bounds import FULL_EFFORT, load_bound, lower_bound, quick_bound
from commsched._analysis.paths import tails
from commsched._machines.hosts import n_hosts
from commsched._machines.problem import named
from commsched._schedulers.assignment import serial
from commsched._schedulers.auto.improving import IMPROVE
from commsched._schedulers.auto.sampling import middle_slice, promising
from commsched._schedulers.auto.search import Entry, Plans, Search, new_search, until_settled
from commsched._schedulers.fast.method import fast_schedule
from commsched._schedulers.host_sets import Site, first_hosts, on_hosts, smaller_clusters
from commsched._schedulers.lists.methods import LIGHT_COPIES, tight_parts_at
from commsched._schedulers.lists.prices import with_memory_prices
from commsched._schedulers.methods import METHODS

WORTH_A_RACE = 1.05  # one candidate's makespan on fewer hosts, over that on all
_WORTH_FEW_HOSTS = 1.1  # the makespan so far, over their even load


def fast(search: Search, plans: Plans) -> Plans:
    rows = fast_schedule(search.problem, search.run, search.seed, search.offer)
    found = search.enter(named(rows, "fast")) or search.enter(named(serial(search.problem), "fast"))
    plans = search.leaders([*plans, found])
    if not search.is_settled(plans):
        search.bound = quick_bound(search.problem, tails(search.problem))
    return plans


def listed(search: Search, plans: Plans) -> Plans:
    effort = search.effort
    return search.trying(
        plans, promising(search, plans[0].makespan) if effort.shortlist else effort.candidates
    )


def regrown(search: Search, plans: Plans) -> Plans:
    """Where a partition leads, another that knows when the jobs run."""
    if not search.effort.regrow or plans[0].rows.stats["method"] != "grow":
        return plans
    return search.trying(plans, [tight_parts_at(search.problem, plans[0].rows)])


def memory_priced(search: Search, plans: Plans) -> Plans:
    for rows in islice(
        with_memory_prices(search.problem, search.run), search.effort.pricing_rounds
    ):
        plans = search.leaders([*plans, search.enter(named(rows, "list"))])
    return plans


def on_fewer_hosts(search: Search, plans: Plans) -> Plans:
    """One candidate shows which smaller cluster does best. All these stages then run on that."""
    problem, run, effort = search.problem, search.run, search.effort
    sites = list(smaller_clusters(problem, run, plans[0].makespan)) if effort.fewer_hosts else []
    if not sites:
        return plans
    trials = [problem, *(site.problem for site in sites)]
    if effort.shortlist and (sample := middle_slice(problem)):
        parts = (on_hosts(sample.problem, run, site.hosts) for site in sites)
        trials = [sample.problem, *(part.problem if part else sample.problem for part in parts)]
    on_all, *on_fewer = run.map(lambda trial: LIGHT_COPIES(trial, run).makespan, trials)
    if min(on_fewer) > WORTH_A_RACE * on_all:
        return plans
    return search.leaders([*plans, best_on(search, sites[on_fewer.index(min(on_fewer))])])


def on_plain_links(search: Search, plans: Plans) -> Plans:
    """A plan for slower links that are not shared sends less, and earlier."""
    problem, run, hosts = search.problem, search.run, np.arange(n_hosts(search.problem))
    sites = (on_hosts(problem, run, hosts, slowdown) for slowdown in search.effort.slowdowns)
    return search.leaders([*plans, *(best_on(search, site) for site in sites if site)])


def on_few_connections(search: Search, plans: Plans) -> Plans:
    """Where queues set the makespan, each further host adds more to send than it takes on."""
    problem = search.problem
    for count in search.effort.few_hosts:
        site = first_hosts(problem, search.run, count) if count < n_hosts(problem) else None
        if site and _WORTH_FEW_HOSTS * load_bound(site.problem) < plans[0].makespan:
            plans = search.leaders([*plans, best_on(search, site)])
    return plans


def best_on(search: Search, site: Site) -> Entry | None:
    """What these stages find for a site, as if it were all that had been given."""
    inner = new_search(
        site.problem, search.run, search.seed, lambda one: search.offer(site.back(one.rows))
    )
    inner.effort = inner.effort._replace(
        fewer_hosts=False, slowdowns=(), few_hosts=(), rehosting=0, bound=0
    )
    return search.enter(site.back(until_settled(inner, SHORTEN, [])[0].rows))


def bounded(search: Search, plans: Plans) -> Plans:
    if steps := search.effort.bound:
        search.bound = lower_bound(search.problem, search.run, plans[0].makespan, steps)
    return plans


def guaranteed(search: Search, plans: Plans) -> Plans:
    """The paper's ln rho / ln ln rho * (OPT + rho), with its hidden constant taken as 1."""
    problem, run = search.problem, search.run
    if not search.effort.guarantee:
        return plans
    log_rho = math.log(max(problem.latency / search.mean_job, 1.0))
    log_rho = max(log_rho, math.e)  # the factor is least, e, at this point
    needed = plans[0].makespan * math.log(log_rho) / log_rho - problem.latency
    if search.bound < needed:
        search.bound = max(search.bound, lower_bound(problem, run, needed, FULL_EFFORT // 4))
    if search.bound >= needed:
        return plans
    phased = METHODS["near-linear"].load()(problem, run, search.seed)
    return search.leaders([*plans, search.enter(named(phased, "near-linear"))])


SHORTEN = (
    fast,
    listed,
    regrown,
    on_fewer_hosts,
    on_plain_links,
    on_few_connections,
    memory_priced,
    bounded,
    *IMPROVE,
    guaranteed,
)
