"""What holds for every method."""

import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given

import commsched as cs
from commsched._runtime.collector import collector_paused
from commsched._schedulers.methods import METHODS
from commsched._schedulers.solve import solve
from tests.reference import Case, cases, check, random_case

HEURISTICS = [name for name in METHODS if name != "exact" and not METHODS[name].is_baseline]
WITHOUT_COPIES = [name for name in HEURISTICS if not METHODS[name].always_copies]
every_method = pytest.mark.parametrize("method", HEURISTICS)


@every_method
@given(case=cases())
def test_schedules_are_feasible(method, case):
    dag = case.dag()
    plan = cs.schedule(dag, case.machines, case.delay, method=method)
    check(case, plan)
    cs.validate(dag, plan)
    assert plan.lower_bound <= plan.makespan <= dag.total_work * (1 + 1e-12)


@every_method
@pytest.mark.parametrize("machines", [3, 64, 65, 300])
@pytest.mark.parametrize("durations", [(1,), (0, 0.1, 2.5)])
def test_larger_schedules_are_feasible(method, machines, durations):
    case = random_case(machines, 1500, machines, 6, 3, 300, durations, own=(0, 0, 4))
    check(case, cs.schedule(case.dag(), machines, 6, method=method))


@every_method
def test_a_graph_is_freed_without_the_cycle_collector(method):
    """Or else the slices of a long graph pile up."""

    def durations_of_a_planned_graph():
        dag = cs.generate.band(jobs=300, degree=3, reach=12)
        assert cs.schedule(dag, 4, 6, method=method, threads=1).lower_bound > 0
        return weakref.ref(dag._data.graph.duration)

    durations_of_a_planned_graph()  # compiling makes cycles of its own
    with collector_paused():
        assert durations_of_a_planned_graph()() is None


@every_method
def test_a_root_copied_to_many_machines(method):
    edges = {(0, 1): 0} | {(1, job): 0 for job in range(2, 602)}
    case = Case(dict.fromkeys(range(602), 1), edges, 200, 50)
    plan = cs.schedule(case.dag(), 200, 50, method=method)
    check(case, plan)
    if method in ("auto", "copy"):
        assert plan.makespan == 5


@every_method
@pytest.mark.parametrize("delay", [10**18, 1e15 + 0.5])
@pytest.mark.parametrize("durations", [(0, 1), (0, 1e-9, 0.3)])
def test_a_delay_that_dwarfs_the_work(method, delay, durations):
    case = random_case(1, 200, 8, delay, 2, 50, durations)
    dag = case.dag()
    plan = cs.schedule(dag, 8, delay, method=method)
    check(case, plan)
    assert plan.lower_bound <= plan.makespan <= dag.total_work * (1 + 1e-12)


@every_method
@pytest.mark.parametrize(("delay", "durations"), [(1e6, (0.1, 0.7, 3.3)), (2**62, (1,))])
def test_a_huge_delay_on_many_machines(method, delay, durations):
    case = random_case(17, 400, 128, delay, 10, 30, durations)
    check(case, cs.schedule(case.dag(), 128, delay, method=method))


@every_method
def test_an_empty_graph_takes_no_time(method):
    plan = cs.schedule(cs.Dag.from_edges([], []), 4, 2, method=method)
    assert (plan.makespan, plan.lower_bound, plan.gap, len(plan.to_arrow())) == (0, 0, 0, 0)


@every_method
def test_threads_do_not_change_the_schedule(method):
    dag = random_case(2, 2000, 8, 10, 3, 100).dag()
    alone = cs.schedule(dag, 8, 10, method=method, seed=3, threads=1).to_arrow()
    with ThreadPoolExecutor(3) as pool:
        together = pool.map(lambda _: cs.schedule(dag, 8, 10, method=method, seed=3), range(3))
    assert all(plan.to_arrow().equals(alone) for plan in together)


@pytest.mark.parametrize("method", WITHOUT_COPIES)
@given(case=cases())
def test_copies_can_be_forbidden(method, case):
    plan = cs.schedule(
        case.dag(), case.machines, case.delay, method=method, copies=method == "list"
    )
    check(case, plan)
    assert len(plan.to_arrow()) == len(case.duration)
    assert (plan.method == "copy") == (method == "copy")


@pytest.mark.parametrize("time_limit", [None, 0.2])
def test_single_jobs_can_be_kept_from_being_copied(time_limit):
    case = random_case(5, 150, 8, 10, 2, 15)
    dag = case.dag()
    once = np.arange(150) % 3 == 0
    plan = cs.Schedule._of(dag, solve(dag._data, 8, 10, once=once, time_limit=time_limit))
    check(case, plan)
    copies = np.bincount(plan.to_arrow()["job"].to_numpy())
    assert copies[::3].max() == 1 < copies.max()


def test_list_fills_a_gap():
    # "join" has to wait for a transfer; "filler", listed last, runs meanwhile.
    duration = {"a": 2, "b": 2, "join": 3, "long": 5, "filler": 1}
    case = Case(duration, {("a", "join"): 0, ("b", "join"): 0, ("b", "long"): 0}, 2, 1)
    assert cs.schedule(case.dag(), 2, 1, method="list").makespan == 7


def test_fast_pipelines_a_wavefront():
    plan = cs.schedule(cs.generate.wavefront(rows=128, width=128), 8, 100, method="fast")
    assert plan.makespan <= 128 * 16 + 8 * (100 + 16 * 16)


def test_grow_gives_each_machine_its_own_part():
    parts = [
        random_case(seed, 100, 1, 0).edges | {(j, j + 1): 0 for j in range(99)} for seed in (0, 1)
    ]
    edges = {(2 * u + side, 2 * v + side): 0 for side in (0, 1) for u, v in parts[side]}
    dag = Case(dict.fromkeys(range(200), 1), edges, 2, 30).dag()
    plan = cs.schedule(dag, 2, 30, method="grow")
    assert (plan.makespan, len(plan.transfers())) == (100, 0)


@pytest.mark.parametrize(
    ("duration", "delay", "kind"),
    [([1, 2], 3, pa.int64()), ([1.0, 2.0], 3.0, pa.int64()), ([1, 2], 0.5, pa.float64())],
)
def test_times_are_whole_where_all_inputs_are(duration, delay, kind):
    plan = cs.schedule(cs.Dag.from_edges([0], [1], jobs=[0, 1], duration=duration), 2, delay)
    assert plan.to_arrow().schema.field("start").type == kind
    assert type(plan.makespan) is type(plan.lower_bound) is (int if kind == pa.int64() else float)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"machines": 0}, "machines must be a whole number of at least 1"),
        ({"machines": 2.5}, "machines must be"),
        ({"machines": True}, "machines must be"),
        ({"delay": -1}, "delay must be a finite number"),
        ({"delay": float("nan")}, "delay must be"),
        ({"delay": "3"}, "delay must be"),
        ({"delay": 10**400}, "delay must be"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"progress": 3}, "progress must be"),
        ({"method": "cpop"}, "unknown method 'cpop': choose from auto"),
        ({"gamma": 0.1}, "gamma is an option of near-linear and lepere-rapine"),
        ({"method": "near-linear", "copies": False}, "needs copies"),
        ({"dag": "graph.csv"}, "dag must be a Dag"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(cs.CommschedError, match=message):
        cs.schedule(**{"dag": cs.Dag.from_edges([0], [1]), "machines": 2, "delay": 1, **arguments})


def test_a_schedule_survives_pickling():
    case = random_case(0, 50, 3, 2)
    plan = pickle.loads(pickle.dumps(cs.schedule(case.dag(), 3, 2)))
    check(case, plan)
    cs.validate(plan.dag, plan)
