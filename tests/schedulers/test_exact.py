import math
import random
import signal
import sys
import threading
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commsched as cs
from commsched._runtime.control import Run
from commsched._schedulers.assignment import serial
from commsched._schedulers.exact import method
from commsched._schedulers.methods import METHODS
from tests.brute_force import optimum
from tests.clusters import ClusterCase, Hosts, check_on_cluster, cluster_cases, random_hosts
from tests.devices import DeviceCase, check_on_devices, device_cases, tiny_device_case
from tests.reference import Case, cases, check, random_case

tiny = cases(max_jobs=6, machines=(1, 2, 3))
HARD = random_case(0, 90, 5, 7, degree=4, durations=(2, 3, 7, 11, 19), own=(0, 5, 13))


def solved(case, **options):
    on_cluster = isinstance(case, ClusterCase | DeviceCase)
    machines = case.cluster() if on_cluster else case.machines
    plan = cs.schedule(case.dag(), machines, case.delay, method="exact", **options)
    {Case: check, ClusterCase: check_on_cluster, DeviceCase: check_on_devices}[type(case)](
        case, plan
    )
    return plan


@pytest.fixture
def poor_start(monkeypatch):
    """From one machine's schedule, since that of auto is mostly optimal at a tiny size."""
    poor = SimpleNamespace(load=lambda: lambda problem, *_: serial(problem))
    monkeypatch.setitem(METHODS, "auto", poor)


def test_brute_force_on_a_fork():
    fork = Case({0: 1, 1: 4, 2: 4}, {(0, 1): 0, (0, 2): 0}, 2, 3)
    assert (optimum(fork), optimum(fork, copies=False)) == (5, 8)
    assert optimum(fork._replace(machines=1)) == 9


def check_optimal(case, copies):
    plan, best = solved(case, copies=copies), optimum(case, copies)
    assert plan.optimal and plan.method == "exact"
    assert plan.lower_bound <= best
    assert plan.makespan == pytest.approx(best, rel=1e-9, abs=0)
    assert copies or len(plan.to_arrow()) == len(case.duration)


@given(tiny, st.booleans())
def test_exact_matches_brute_force(case, copies):
    check_optimal(case, copies)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 1e-40, 12345.678, 2**41 + 0.5])
@pytest.mark.parametrize("copies", [True, False])
def test_the_solver_itself_matches_brute_force(unit, copies, poor_start):
    for seed in range(12):
        times = {"durations": (0, unit, 2 * unit, 5 * unit), "own": (0, unit, 6 * unit)}
        check_optimal(random_case(seed, 6, 2 + seed % 2, unit, 3, 4, **times), copies)


@settings(max_examples=30)
@given(cluster_cases(5, max_hosts=2, max_cores=2), st.booleans())
def test_exact_matches_brute_force_on_a_cluster(case, copies):
    check_optimal(case, copies)


@pytest.mark.parametrize("copies", [True, False])
def test_the_solver_itself_matches_brute_force_on_a_cluster(copies, poor_start):
    for seed in range(50):
        rng, graph = random.Random(seed), random_case(seed, 5, 0, 0, 3, 4, (0, 2, 3, 7), (0, 0, 1))
        hosts = random_hosts(rng, *rng.choice([(2, 2), (3, 1)]))
        delay = [rng.choices([0, 0.5, 1, 3], k=len(hosts.cores)) for _ in hosts.cores]
        sizes = {edge: rng.choice([0, 1, 2.5]) for edge in graph.edges} if seed % 2 else {}
        hosts = hosts._replace(delay=delay if seed % 3 else 1)
        check_optimal(ClusterCase(graph.duration, graph.edges, sizes, hosts, seed % 5 / 4), copies)


@settings(max_examples=30)
@given(device_cases(max_jobs=5, max_hosts=3, max_cores=1), st.booleans())
def test_exact_matches_brute_force_under_limits(case, copies):
    check_optimal(case, copies)


@pytest.mark.parametrize("copies", [True, False])
def test_the_solver_itself_matches_brute_force_under_limits(copies, poor_start):
    for seed in range(40):
        check_optimal(tiny_device_case(seed), copies)


@pytest.mark.parametrize("unit", [0.1, 2**35 + 1])
def test_memory_of_any_size_is_kept_to(unit, poor_start):
    """Job 0 would be worth a copy, but that fits only where memory is not so tight."""
    plain = ClusterCase({0: 1, 1: 4, 2: 4}, {(0, 1): 0, (0, 2): 0}, {}, Hosts([1, 1], delay=3))
    memory = {0: unit, 1: 2 * unit + 1, 2: 2 * unit + 1}
    for spare, makespan in (1e-3, 5), (-1e-3, 8):
        capacity = [3 * unit + 1 + 1e-3, 3 * unit + 1 + spare]
        case = DeviceCase(plain, ["a"] * 2, capacity, None, {}, memory, {}, {})
        assert solved(case).makespan == optimum(case) == makespan


def test_shared_connections_get_the_bound_of_transfers_that_are_alone(poor_start):
    for seed in range(1, 40, 2):
        case = tiny_device_case(seed, shared=True)
        plan, alone = solved(case), optimum(case)
        assert alone * (1 - 1e-9) <= plan.lower_bound <= plan.makespan * (1 + 1e-12)


def test_shared_connections_never_make_exact_longer_than_auto():
    for seed in range(1, 20, 2):
        case = tiny_device_case(seed, shared=True)
        assert solved(case).makespan <= cs.schedule(case.dag(), case.cluster(), case.delay).makespan


def test_a_late_copy_may_be_the_best_sender(poor_start):
    """Job 1 ends first on host 0, but only its copy on host 1 can reach host 2."""
    hosts = Hosts([1, 1, 1], [8, 1, 4], [[0, 0, 50], [50, 0, 0], [50, 50, 0]])
    case = ClusterCase({0: 16, 1: 1, 2: 80, 3: 36}, {(0, 1): 0, (1, 2): 0, (1, 3): 0}, {}, hosts)
    check_optimal(case, True)
    assert solved(case).duplicated_work == 1


def test_a_timeout_returns_the_solvers_best_so_far(poor_start, monkeypatch):
    def keep(run, rows):
        kept.append(rows)
        run.kept = rows
        if rows.makespan < kept[0].makespan and "lower_bound" in rows.stats:
            run._due = -math.inf
            returned.wait()

    kept, returned = [], threading.Event()
    monkeypatch.setattr(method, "lower_bound", lambda *_: 0.0)
    monkeypatch.setattr(Run, "keep", keep)
    plan = solved(random_case(0, 24, 3, 2, durations=(2, 3, 7)), timeout=1000)
    returned.set()
    assert plan.method == "exact"
    assert (plan.makespan, plan.lower_bound) == (kept[-1].makespan, kept[-1].stats["lower_bound"])


def test_any_number_of_threads_gives_one_schedule():
    case = random_case(3, 14, 3, 4, durations=(2, 3, 7))
    assert solved(case, threads=1).to_arrow() == solved(case, threads=8).to_arrow()


@pytest.mark.parametrize("time_limit", [0, 0.5])
def test_a_time_limit_returns_the_best_so_far(time_limit):
    plan, start = solved(HARD, time_limit=time_limit), cs.schedule(HARD.dag(), 5, 7)
    assert start.lower_bound <= plan.lower_bound < plan.makespan <= start.makespan
    assert not plan.optimal


def test_ctrl_c_stops_the_solver(ctrl_c):
    before, reports = set(threading.enumerate()), []

    def interrupt(stage, _):
        reports.append(stage)
        if reports.count("exact search") == 5:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        solved(HARD, progress=interrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize(("n_jobs", "machines"), [(501, 2), (400, 200)])
def test_a_large_graph_is_refused(n_jobs, machines):
    with pytest.raises(cs.CommschedError, match="up to 500 jobs"):
        solved(random_case(0, n_jobs, machines, 1))


def test_many_hosts_count_towards_the_limit():
    graph = random_case(0, 60, 0, 0)
    case = ClusterCase(graph.duration, graph.edges, {}, Hosts([1] * 40, [1, 2] * 20))
    with pytest.raises(cs.CommschedError, match="edges x hosts x hosts up to 50,000"):
        solved(case)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "commsched._schedulers.exact.model", raising=False)
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    with pytest.raises(cs.CommschedError, match="extra 'exact'"):
        solved(random_case(0, 3, 2, 1))
