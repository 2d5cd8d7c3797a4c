"""Plain facts about a problem's hosts. Each identical machine is a host with one core."""

import numpy as np

from commsched._machines.costs import send_time
from commsched._machines.limits import own_memory
from commsched._machines.platform import mean_costs
from commsched._machines.problem import Problem
from commsched._model.demands import FREE
from commsched._model.edges import parent_at, parent_edges
from commsched._runtime.arrays import Floats, Ints
from commsched._runtime.jit import kernel


def first_machines(problem: Problem) -> Ints:
    """By host, and one more."""
    if problem.platform is None:
        return np.arange(problem.machines + 1, dtype=np.int32)
    return problem.platform.first_machine


def n_hosts(problem: Problem) -> int:
    return problem.machines if problem.platform is None else len(first_machines(problem)) - 1


def hosts_of(problem: Problem, machine: Ints) -> Ints:
    return machine if problem.platform is None else problem.platform.host[machine]


def user_numbers(problem: Problem, machine: Ints) -> Ints:
    """The numbers by which the user knows these machines."""
    return machine if problem.platform is None else problem.platform.number[machine]


def run_times(problem: Problem, job: Ints, machine: Ints) -> Floats:
    """`costs.run_time`, for many rows."""
    if (platform := problem.platform) is None:
        return problem.duration[job]
    time = platform.work[job, platform.kind[machine]] / platform.speed[machine]
    return np.ceil(time / problem.step) * problem.step


def times_by_host(problem: Problem) -> Floats:
    """[job, host]; infinite where a job may not run even alone."""
    if (platform := problem.platform) is None:
        return np.repeat(problem.duration[:, None], problem.machines, axis=1)
    first, limits = platform.first_machine[:-1], platform.limits
    with np.errstate(over="ignore"):
        time = platform.work[:, platform.kind[first]] / platform.speed[first]
    if len(limits.pin):
        pin = limits.pin[:, None]
        time[(pin != FREE) & (pin != np.arange(len(first)))] = np.inf
    if len(limits.memory):
        time[limits.memory[:, None] > limits.capacity] = np.inf
    return np.ascontiguousarray(time)


def resident_memory(problem: Problem) -> Floats:
    """By job, with a group's at its first job. All 0 if no host could run out."""
    n_jobs = len(problem.duration)
    platform = problem.platform
    return np.zeros(n_jobs) if platform is None else own_memory(platform.limits, n_jobs)


def mean_delays(problem: Problem) -> Floats:
    """[machine, machine], for a mean edge. Empty if it is the same for all pairs."""
    if (platform := problem.platform) is None:
        return np.empty((0, 0))
    host = platform.host.astype(np.int64)
    link = host[:, None] * platform.stride + host if platform.stride else host[:, None] != host
    delay = mean_costs(platform)[link.astype(np.int64)]
    np.fill_diagonal(delay, 0)
    return delay


def times_on_connections(problem: Problem) -> Floats:
    """By edge, on the grid: the longest it keeps a connection busy. Empty if none is shared."""
    if (platform := problem.platform) is None or len(platform.connection) == 0:
        return np.empty(0)
    with np.errstate(over="ignore"):
        time = platform.size / min(platform.connection.min(), platform.bandwidth.min())
        return np.ceil(time / problem.step) * problem.step


@kernel
def _fill_send_times(problem: Problem, machine: Ints, time: Floats) -> None:
    for job in range(len(machine)):
        for edge in parent_edges(problem, job):
            source = machine[parent_at(problem, edge)]
            if source != machine[job]:
                time[edge] = send_time(problem, edge, source, machine[job])


def send_times(problem: Problem, machine: Ints) -> Floats:
    """By edge, if each job runs on the `machine` given for it and each transfer is alone."""
    time = np.zeros(len(problem.parents))
    _fill_send_times(problem, machine, time)
    return time
