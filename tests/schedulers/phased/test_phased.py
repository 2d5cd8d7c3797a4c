"""The phased methods from outside, and each place where they depart from the paper's letter."""

import math
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._machines.problem import new_problem
from commsched._runtime import control
from commsched._runtime.control import Run, Stopped
from commsched._schedulers.phased import methods, scheduler
from commsched._schedulers.phased.pipeline import run_pipeline
from commsched._schedulers.phased.sketches.choice import scheduler_repeats, sketch_class
from tests.clusters import ClusterCase, Hosts, check_on_cluster, cluster_cases
from tests.reference import Case, cases, check, random_case
from tests.schedulers.phased.steps import ancestor_sets, parents_of

phased = pytest.mark.parametrize("method", ["near-linear", "lepere-rapine"])
KINDS = [
    {"method": "near-linear"},
    {"method": "near-linear", "sketch": "bottom-t"},
    {"method": "lepere-rapine"},
]
CASE = random_case(0, 600, 4, 20, degree=4, reach=60)


def planned(case, **options):
    plan = cs.schedule(case.dag(), case.machines, case.delay, **options)
    check(case, plan)
    return plan


def unit_case(n_jobs, edges, machines, delay):
    return Case(dict.fromkeys(range(n_jobs), 1), dict.fromkeys(edges, 0), machines, delay)


@pytest.mark.parametrize("kind", KINDS, ids=str)
@given(case=cases(), seed=st.integers(0, 2**70), gamma=st.sampled_from([None, 1e-300, 0.499]))
def test_feasible_with_barriers_and_no_longer_without(kind, case, seed, gamma):
    options = {**kind, "seed": seed, "gamma": gamma}
    barriers = planned(case, compact=False, **options)
    assert planned(case, **options).makespan <= barriers.makespan * (1 + 1e-9)


@pytest.mark.parametrize("sketch", ["registers", "bottom-t"])
@given(case=cases(max_jobs=120), seed=st.integers(0, 99), rows=st.sampled_from([0, 2, 200]))
def test_feasible_with_a_poor_sketch_and_too_few_rows(sketch, case, seed, rows):
    def poor(*_):
        return sketch_class(sketch).new(rows, 1, 2, 10.0 ** (seed % 30 - 10), seed), rows

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "new_sketch", poor)
        planned(case, method="near-linear", seed=seed, compact=seed % 2 == 0)


@phased
def test_the_seed_fixes_the_schedule(method):
    first, again, other = (planned(CASE, method=method, seed=seed).to_arrow() for seed in (1, 1, 2))
    assert first == again != other


@contextmanager
def three_cores(chunk_size):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(control, "available_cores", lambda: 3)
        patch.setattr(scheduler, "_CHUNK_SIZE", chunk_size)
        yield patch


@pytest.mark.parametrize("kind", KINDS, ids=str)
@given(case=st.just(CASE) | cases(), chunk_size=st.sampled_from([1, 20, 500]))
def test_threads_do_not_change_the_plan_nor_chunks_the_batches(kind, case, chunk_size):
    barriers = planned(case, threads=1, compact=False, **kind)
    with three_cores(chunk_size):
        alone, *shared = (planned(case, threads=threads, **kind) for threads in (1, 2, 3))
        assert planned(case, compact=False, **kind).to_arrow() == barriers.to_arrow()
    assert all(each.to_arrow() == alone.to_arrow() and each.stats == alone.stats for each in shared)
    assert alone.makespan <= barriers.makespan * (1 + 1e-12)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_each_stage_takes_the_items_in_order_while_the_others_work(threads):
    items, seen, together = iter(range(50)), ([], [], []), threading.Barrier(threads, timeout=60)

    def work():
        for item in items:
            for stage in range(3):
                if item + stage == 10 and stage < threads:
                    together.wait()
                seen[stage].append(item)
                yield

    with three_cores(1):
        run_pipeline(Run(threads), threads, 3, work)
    assert seen == ([*range(50)],) * 3


@pytest.mark.parametrize("where", [(scheduler, "find_phases"), (scheduler, "schedule_phases")])
@pytest.mark.parametrize("error", [Stopped, MemoryError])
def test_a_stop_or_an_error_on_either_thread_ends_both(where, error):
    def failing(*arguments):
        if next(calls) == 2:
            if error is not Stopped:
                raise error
            run.cancel()
        return kernel(*arguments)

    calls, kernel, before = iter(range(1000)), getattr(*where), set(threading.enumerate())
    with three_cores(100) as patch, pytest.raises(error):
        patch.setattr(*where, failing)
        methods.near_linear(new_problem(CASE.dag()._data.graph, 4, 20), run := Run(2), 0)
    assert next(calls) < 8 and set(threading.enumerate()) <= before


@phased
def test_stats(method):
    stats = planned(CASE, method=method).stats
    assert set(stats) == {"phases", "batches", "samples", "prune_rounds", "duplicated_work"}
    assert 1 < stats["phases"] < stats["batches"] < stats["samples"]
    assert (stats["prune_rounds"] > 0) == (method == "near-linear")


def test_lepere_rapine_has_exact_phases():
    parents, left, count = parents_of(CASE), set(CASE.duration), 0
    while left:
        sets = ancestor_sets(parents, left)
        left, count = {job for job in left if len(sets[job]) - 1 > 4 / 3 * CASE.delay}, count + 1
    assert planned(CASE, method="lepere-rapine").stats["phases"] == count


@phased
def test_barriers_last_one_delay(method):
    chain = unit_case(3, [(0, 1), (1, 2)], 2, 0.5)
    assert planned(chain, method=method, compact=False).makespan == 4


@phased
@pytest.mark.parametrize("chunk_size", [100, 10**6])
def test_room_for_copies_grows(method, chunk_size):
    with three_cores(chunk_size) as patch:
        expected = planned(CASE, method=method).to_arrow()
        patch.setattr(scheduler, "_ROOM_PER_JOB", 0)
        assert planned(CASE, method=method).to_arrow() == expected


@phased
@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"gamma": bad}, "gamma must be") for bad in (0, 0.5, -1, math.nan, "0.1", True)),
        ({"sketch": "exact"}, "sketch"),
        ({"compact": "no"}, "compact must be"),
        ({"copies": False}, "needs copies"),
    ],
)
def test_bad_options_are_refused(method, options, words):
    with pytest.raises(cs.CommschedError, match=words):
        cs.schedule(CASE.dag(), 2, 3, method=method, **options)


@pytest.mark.parametrize("method", [methods.near_linear, methods.lepere_rapine])
def test_a_stop_ends_the_kernel_early(method):
    class Stopping(Run):
        @contextmanager
        def step(self, stage, total):
            with super().step(stage, total) as self.watch:
                self.cancel()
                yield self.watch

    run = Stopping()
    with pytest.raises(Stopped):
        method(new_problem(CASE.dag()._data.graph, 4, 20), run, 0)
    assert run.watch[1] == 0  # the jobs done


@pytest.mark.parametrize("delay", [0, 1, 2, 55, 10**7, 10**15])
def test_the_default_gamma_is_under_a_quarter(delay):
    problem = new_problem(CASE.dag()._data.graph, 4, delay)
    assert methods.new_rules(problem, None).gamma == 0.2


def test_the_proofs_repeats_make_a_bad_median_rare():
    for n_jobs in (2, 600, 10**6, 2**31):
        k = scheduler_repeats("proof", n_jobs)
        bad = sum(math.comb(k, off) * 3 ** (k - off) for off in range(k // 2 + 1, k + 1))
        assert bad * n_jobs**2 <= 4**k and scheduler_repeats(k, n_jobs) == k


@pytest.mark.parametrize("sketch", ["registers", "bottom-t"])
def test_more_repeats_give_truer_phases(sketch, monkeypatch):
    def counted(problem, rules, kind, k, seed):
        asked.append(k)
        return new_sketch(problem, rules, kind, k, seed)

    asked, new_sketch = [], methods.new_sketch
    monkeypatch.setattr(methods, "new_sketch", counted)
    for repeats in (None, 1, np.int64(8), "proof"):
        plan = planned(CASE, method="near-linear", sketch=sketch, repeats=repeats)
    assert asked == [3, 1, 8, 89]
    assert plan.stats["phases"] == planned(CASE, method="lepere-rapine").stats["phases"]


@pytest.mark.parametrize("repeats", [0, -1, 512, 2.5, True, "all", [3]])
def test_bad_repeats_are_refused(repeats):
    with pytest.raises(cs.CommschedError, match="repeats must be a whole number from 1 to 511, or"):
        cs.schedule(CASE.dag(), 2, 3, method="near-linear", repeats=repeats)


@phased
@given(case=cluster_cases(), compact=st.booleans())
def test_feasible_on_a_cluster(method, case, compact):
    plan = cs.schedule(case.dag(), case.cluster(), case.delay, method=method, compact=compact)
    check_on_cluster(case, plan)


@phased
@pytest.mark.parametrize("compact", [True, False])
def test_loads_follow_speeds(method, compact):
    case = ClusterCase(dict.fromkeys(range(1300), 1), {}, {}, Hosts([1, 2, 1], [1, 4, 0.5], 3))
    plan = cs.schedule(case.dag(), case.cluster(), method=method, compact=compact)
    assert plan.makespan <= 1.02 * 1300 / 9.5


@phased
def test_a_chain_keeps_off_slow_machines(method):
    chain = unit_case(200, [(job, job + 1) for job in range(199)], 1, 0)
    case = ClusterCase(chain.duration, chain.edges, {}, Hosts([8, 1], [0.1, 1], 5))
    plan = cs.schedule(case.dag(), case.cluster(), method=method, compact=False)
    assert set(plan.to_arrow()["machine"].to_pylist()) == {8}


@phased
def test_an_edgeless_graph_is_one_batch(method):
    plan = planned(unit_case(100, [], 4, 5), method=method, compact=False)
    assert (plan.makespan, plan.stats["batches"]) == (25, 1)


@phased
def test_jobs_with_no_edge_or_one_are_visited(method):
    pairs = unit_case(12, [(job, job + 4) for job in range(4)], 4, 5)
    plan = planned(pairs, method=method, compact=False)
    assert (plan.makespan, plan.stats["batches"]) == (3, 1)


@phased
def test_only_the_sets_of_fresh_samples_run(method):
    tree = unit_case(15, [(job, 8 + job // 2) for job in range(14)], 4, 100)
    plan = planned(tree, method=method, compact=False)
    assert (plan.makespan, plan.duplicated_work, plan.stats["samples"]) == (15, 0, 1)


def test_a_phase_does_not_pass_over_the_whole_graph():
    n_jobs = 300_000  # a pass over all jobs for each of these phases would not end
    chain = cs.Dag.from_edges(np.arange(n_jobs - 1), np.arange(1, n_jobs))
    assert cs.schedule(chain, n_jobs, 0, method="near-linear").stats["phases"] == n_jobs


def test_the_lower_bound_does_not_rest_on_a_sketch(monkeypatch):
    expected = planned(CASE, method="lepere-rapine").lower_bound
    monkeypatch.setattr(
        methods, "new_sketch", lambda *_: (sketch_class(None).new(0, 1, 2, 1, 0), 0)
    )
    plan = planned(CASE, method="near-linear")
    assert (plan.stats["phases"] - 1) * CASE.delay > plan.makespan
    assert plan.lower_bound == expected


@phased
@pytest.mark.parametrize(("machines", "delay"), [(4, 0), (1, 20), (1, 0), (4, 10**12), (10**9, 3)])
def test_input_outside_the_papers_assumptions(method, machines, delay):
    case = CASE._replace(machines=machines, delay=delay)
    planned(case, method=method, compact=False)
    plan = planned(case, method=method)
    assert plan.makespan == 600 if machines == 1 else plan.makespan <= 600
