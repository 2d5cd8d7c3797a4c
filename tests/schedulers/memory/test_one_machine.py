"""Results in memory on one machine, against brute force."""

import heapq
import math
import random
import re
from itertools import combinations

import pytest

import commsched as cs
from tests.holdings import rows_of


class Case:
    """Jobs 0 to n - 1, in a topological order."""

    def __init__(self, seed, jobs=8):
        rng = random.Random(seed)
        self.jobs = range(jobs)
        self.inputs = [{job - 1} if job and rng.random() < 0.7 else set() for job in self.jobs]
        for job in self.jobs[2:]:
            self.inputs[job] |= {rng.randrange(job - 1)} if rng.random() < 0.7 else set()
        self.duration, self.output = ([rng.randint(1, 9) for _ in self.jobs] for _ in range(2))
        self.working = [rng.choice([0, 0, 5]) * (seed % 2) for _ in self.jobs]

    def dag(self):
        edges = [(parent, job) for job in self.jobs for parent in self.inputs[job]]
        more = {"output": self.output, "working_memory": self.working}
        return cs.Dag.from_edges(*zip(*edges, strict=True), list(self.jobs), self.duration, **more)

    def schedule(self, limit, **options):
        return cs.schedule(self.dag(), cs.Cluster([1], memory=limit), **options)

    def peak(self, plan):
        """Going backwards, a result is needed from a reader up to its latest run."""
        needed, peak = set(), 0
        sequence = [job for job, *_ in sorted(rows_of(plan), key=lambda row: row[2])]
        for job in reversed(sequence):
            needed |= self.inputs[job] | {job}
            peak = max(peak, self.working[job] + sum(self.output[each] for each in needed))
            needed.remove(job)
        assert not needed and set(sequence) == set(self.jobs)
        assert plan.makespan == sum(self.duration[job] for job in sequence)
        return peak

    def optimum(self, limit, copies):
        """Dijkstra, where any step may drop any results."""
        queue, seen = [(0, (), ())], set()
        while queue:
            time, held, done = heapq.heappop(queue)
            if len(done) == len(self.jobs):
                return time
            if (held, done) in seen:
                continue
            seen.add((held, done))
            for fewer in combinations(held, len(held) - 1) if held else ():
                heapq.heappush(queue, (time, fewer, done))
            for job in set(self.jobs) - set(held if copies else done):
                level = self.working[job] + sum(self.output[each] for each in (*held, job))
                if self.inputs[job] <= set(held) and level <= limit:
                    after = (tuple(sorted({*some, job})) for some in (held, done))
                    heapq.heappush(queue, (time + self.duration[job], *after))
        return math.inf

    def least_peak(self, copies):
        return next(limit for limit in range(1, 200) if self.optimum(limit, copies) < math.inf)


@pytest.mark.parametrize("seed", range(12))
def test_the_default_order_has_the_least_peak(seed):
    case = Case(seed)
    plan = cs.schedule(case.dag(), 1)
    assert plan.makespan == sum(case.duration)
    assert case.peak(plan) == case.least_peak(copies=False) == plan.peak_memory[0]
    assert rows_of(case.schedule(plan.peak_memory[0])) == rows_of(plan)


@pytest.mark.parametrize("seed", range(6))
def test_exact_finds_the_least_peak_by_itself(seed, monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr("commsched._schedulers.memory.one_machine._LOWERING", 0)
    case = Case(seed)
    assert case.peak(cs.schedule(case.dag(), 1, method="exact")) == case.least_peak(copies=False)


@pytest.mark.parametrize("seed", range(12))
def test_every_limit_that_can_be_met_is(seed):
    pytest.importorskip("ortools")
    case = Case(seed)
    for limit in range(case.least_peak(copies=True), case.least_peak(copies=False)):
        optimum = case.optimum(limit, copies=True)
        default, exact = case.schedule(limit), case.schedule(limit, method="exact")
        assert max(case.peak(default), case.peak(exact)) <= limit
        assert default.lower_bound <= optimum <= default.makespan <= 1.2 * optimum
        assert exact.makespan == exact.lower_bound == optimum


@pytest.mark.parametrize("copies", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_refusal_gives_the_least_peak_and_proves_it(seed, copies):
    case = Case(seed)
    least = case.least_peak(copies)
    for limit in least - 1, max(*case.working, least // 2):
        with pytest.raises(cs.CommschedError, match=f"is {least} of memory.*Less is proven"):
            case.schedule(limit, copies=copies)


@pytest.mark.parametrize("seed", range(6))
def test_larger_plans_fit_and_their_bounds_hold(seed):
    case = Case(seed, 40)
    limit = int(0.8 * cs.schedule(case.dag(), 1).peak_memory[0])
    default, fast = case.schedule(limit), case.schedule(limit + 15, method="fast")
    assert case.peak(default) <= limit and case.peak(fast) <= limit + 15
    assert sum(case.duration) <= default.lower_bound <= default.makespan


def test_a_refusal_says_what_is_not_proven():
    with pytest.raises(cs.CommschedError, match="not proven impossible: use 'auto'") as refusal:
        cs.schedule(chain(50), cs.Cluster([1], memory=20), method="fast", copies=False)
    assert re.search("reached is 51 of memory on host 0, which has 20", str(refusal.value))


def chain(layers):
    return cs.generate.training_step(layers=layers)


@pytest.mark.parametrize("method", ["fast", "auto"])
def test_a_long_chain_takes_one_more_forward_pass(method):
    plan = cs.schedule(chain(2500), cs.Cluster([1], memory=150), method=method)
    cs.validate(plan.dag, plan)
    assert 4 * 2500 - 150 <= plan.makespan <= 4 * 2500


def test_the_bound_counts_what_cannot_be_held():
    plan = cs.schedule(chain(30), cs.Cluster([1], memory=20))
    assert plan.lower_bound == plan.makespan == 91 + 31 - 20


def test_a_time_limit_never_gives_a_longer_plan():
    case = Case(3, 40)
    limit = int(0.8 * cs.schedule(case.dag(), 1).peak_memory[0])
    assert case.schedule(limit, time_limit=0.5).makespan <= case.schedule(limit).makespan


@pytest.mark.parametrize("timeout", [0, 0.02, 0.2])
def test_a_timeout_returns_a_plan_that_fits(timeout):
    for cores in [1], [2, 2]:
        plan = cs.schedule(chain(400), cs.Cluster(cores, memory=60), timeout=timeout)
        assert max(plan.peak_memory) <= 60


@pytest.mark.parametrize("method", ["list", "copy", "grow", "near-linear"])
def test_other_methods_refuse_a_limit_that_their_plan_passes(method):
    assert cs.schedule(chain(9), cs.Cluster([1], memory=10), 1, method=method).makespan == 28
    with pytest.raises(cs.CommschedError, match=f"{method}' cannot keep results.*10 of memory"):
        cs.schedule(chain(9), cs.Cluster([1], memory=9), 1, method=method)
