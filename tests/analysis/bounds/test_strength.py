"""The lower bound's strength."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commsched as cs
from commsched._analysis.bounds import load_bound, lower_bound, windows
from commsched._machines.problem import new_problem
from commsched._runtime.control import Run
from tests.analysis.bounds.arguments import bound_of, by_phases, problem_of, releases
from tests.brute_force import optimum
from tests.clusters import ClusterCase, Hosts
from tests.reference import Case, random_case


def textbook_bound(case):
    """Papadimitriou and Yannakakis's release times from whole ancestor sets, then the work."""
    time, ancestors, release, tail = case.duration, {}, {}, {}
    for job in time:
        parents = [source for source, target in case.edges if target == job]
        ancestors[job] = set(parents).union(*(ancestors[parent] for parent in parents))
        start = max((release[parent] + time[parent] for parent in parents), default=0)
        while True:
            late = [u for u in ancestors[job] if release[u] + time[u] + case.delay > start]
            clock = 0
            for ancestor in sorted(late, key=release.get):
                clock = max(clock, release[ancestor]) + time[ancestor]
            if clock <= start:
                break
            start += 1
        release[job] = start
    for job in reversed(time):
        onward = (tail[target] for source, target in case.edges if source == job)
        tail[job] = time[job] + max(onward, default=0)
    after = {job: tail[job] - time[job] for job in time}
    by_work = (
        at + math.ceil(sum(time[job] for job in time if side[job] >= at) / case.machines)
        for side in (release, after)
        for at in side.values()
    )
    return max(*by_work, *(release[job] + tail[job] for job in time))


@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 4, 50]),
    st.sampled_from([0, 3, 12]),
    st.sampled_from([(1,), (1, 2, 9)]),
)
def test_at_least_the_textbook_bound(seed, machines, delay, durations):
    case = random_case(seed, 40, machines, delay, 4, 12, durations)
    assert bound_of(case) >= textbook_bound(case)


@pytest.mark.parametrize("effort", [0, 100, 1000, 10_000])
def test_a_capped_bound_is_sound(effort):
    case = random_case(1, 400, 400, 12, 4, 10)
    assert bound_of(case._replace(delay=0)) <= bound_of(case, effort=effort) <= bound_of(case)


@pytest.mark.parametrize("levels", [1, 4, 32])
def test_coarse_levels_cost_at_most_their_width(levels, monkeypatch):
    for seed in range(20):
        case = random_case(seed, 200, 4, 3, 4, 30, (0, 1, 2, 9))
        exact, longest_path = bound_of(case), bound_of(case._replace(machines=200, delay=0))
        with monkeypatch.context() as patch:
            patch.setattr(windows, "_MOST_LEVELS", levels)
            assert exact - 2 * longest_path / levels <= bound_of(case) <= exact


def test_a_window_between_two_chains_of_a_large_graph():
    head, wide, tail = range(50), range(50, 100_050), range(100_050, 100_100)
    edges = [(job, job + 1) for chain in (head, tail) for job in chain[:-1]]
    edges += [edge for job in wide for edge in ((head[-1], job), (job, tail[0]))]
    problem = new_problem(cs.Dag.from_edges(*zip(*edges, strict=True))._data.graph, 4, 0)
    assert lower_bound(problem, Run(), effort=0) == 50 + 100_000 / 4 + 50


def test_other_machines_must_finish_early_for_a_join():
    # 40 inputs: the joining machine runs 16, the other three 8 each; then the join and a fan-out.
    edges = {(job, 40): 0 for job in range(40)} | {(40, job): 0 for job in range(41, 45)}
    case = Case(dict.fromkeys(range(45), 1), edges, 4, 8)
    assert bound_of(case) >= 16 + 1 + 1


def test_only_sinks_machines_are_of_use_at_the_end():
    dag = cs.generate.in_tree(jobs=255)
    assert cs.schedule(dag, 4, 20).lower_bound >= (255 + 3 * 20) / 4


def mesh(side):
    """Each job needs the one to its left and the one above."""
    jobs = range(side * side)
    edges = [(job - 1, job) for job in jobs if job % side] + [(j - side, j) for j in jobs[side:]]
    return dict.fromkeys(jobs, 1), dict.fromkeys(edges, 0)


def layers(width, depth):
    """Each job needs the whole layer before it."""
    jobs = range(width * depth)
    edges = [(u, v) for v in jobs[width:] for u in jobs[v - v % width - width : v - v % width]]
    return dict.fromkeys(jobs, 1), dict.fromkeys(edges, 0)


@pytest.mark.parametrize(("degree", "reach", "delay"), [(4, 300, 10), (6, 30, 40), (20, 200, 150)])
def test_each_exact_phase_costs_a_delay(degree, reach, delay):
    case = random_case(0, 1500, 1500, delay, degree, reach)
    left, phase = set(case.duration), np.zeros(len(case.duration))
    parents = {job: [] for job in left}
    for source, target in case.edges:
        parents[target].append(source)
    while left:
        sets = {}
        for job in sorted(left):
            sets[job] = set().union(*({u} | sets[u] for u in parents[job] if u in left))
        left = {job for job in left if len(sets[job]) > delay}
        phase[list(left)] += 1
    release = by_phases(problem_of(case), np.zeros(len(phase)))
    assert phase.max() > 2 and release.max() >= phase.max() * delay
    assert np.mean(release >= phase * delay) > 0.95  # a guess may spare a job its weighing


def test_phases_weigh_ancestors_exactly():
    """Under a long delay, a sink waits for all its ancestors' work."""
    case = random_case(2, 900, 900, 10**6, 4, 200, (0, 1, 2, 9))
    sets = {job: set() for job in case.duration}
    for source, target in sorted(case.edges):
        sets[target] |= {source} | sets[source]
    sinks = sorted(set(sets) - {source for source, _ in case.edges})
    release = by_phases(problem_of(case), np.zeros(len(sets)))
    assert len(sinks) > 128
    assert release[sinks].tolist() == [sum(map(case.duration.get, sets[job])) for job in sinks]


def test_phases_alone_come_close_to_the_textbook_bound():
    case = Case(*mesh(18), 324, 20)
    assert releases(case)[0].max() >= 0.9 * textbook_bound(case)


def test_a_few_free_edges_do_not_hide_the_others_delay():
    duration, edges = layers(8, 20)
    case = Case(duration, dict.fromkeys(edges, 30) | {(0, 8): 0}, 160, 0)
    assert releases(case)[0].max() >= 4 * 31


def test_descendants_of_a_late_input_run_after_it():
    case = Case(*mesh(14), 196, 12)
    assert bound_of(case) >= 1.1 * textbook_bound(case)


def test_the_load_is_shared_by_speed():
    case = ClusterCase(dict.fromkeys(range(70), 1), {}, {}, Hosts([1, 3], [2, 0.5], 9))
    assert load_bound(problem_of(case)) == pytest.approx(70 / 3.5)


def test_a_host_must_do_its_own_work_before_anything_arrives():
    """Within a host results are free, so the least delay says nothing."""
    case = ClusterCase(*layers(8, 30), {}, Hosts([2] * 50, 1, 40))
    assert bound_of(case) >= 0.95 * 8 * 30 / 2


def test_hosts_too_far_apart_to_share_at_all():
    case = ClusterCase(*layers(8, 30), {}, Hosts([2] * 50, 1, 10**9))
    assert releases(case)[0].max() == pytest.approx(8 * 29 / 2)


def test_a_rack_must_do_its_own_work_too():
    delay = [[0 if a == b else 1 if a // 4 == b // 4 else 60 for a in range(32)] for b in range(32)]
    case = ClusterCase(*layers(16, 30), {}, Hosts([1] * 32, 1, delay))
    assert bound_of(case) >= 16 * 30 / 4


def test_far_hosts_stop_early_for_a_join():
    edges = {(job, 4): 0 for job in range(4)}
    case = ClusterCase({**dict.fromkeys(range(4), 2), 4: 0}, edges, {}, Hosts([2, 2], [2, 1], 1))
    assert 1.6 < bound_of(case) <= optimum(case) == 2
