"""What running and sending take, on identical machines and on a cluster alike.

A kernel is compiled once for each of the two. With `platform` None, Numba keeps only the first
branch of each function here, so identical machines pay nothing for clusters.
"""

from commsched._machines.platform import (
    Platform,
    time_at_speed,
    time_between_hosts,
    time_over_usual_link,
)
from commsched._machines.problem import Problem, edge_delay
from commsched._runtime.indexing import unsigned
from commsched._runtime.jit import inlined


@inlined
def _run_time(problem: Problem, platform: Platform | None, job: int, machine: int) -> float:
    if platform is None:
        return problem.duration[unsigned(job)]
    return time_at_speed(platform, job, machine)


@inlined
def _host_of(platform: Platform | None, machine: int) -> int:
    if platform is None:
        return unsigned(machine)
    return unsigned(platform.host[unsigned(machine)])


@inlined
def _send_time(
    problem: Problem, platform: Platform | None, edge: int, source: int, to: int
) -> float:
    if platform is None:
        return edge_delay(problem, edge)
    return time_between_hosts(platform, edge, _host_of(platform, source), _host_of(platform, to))


@inlined
def _usual_delay(problem: Problem, platform: Platform | None, edge: int) -> float:
    if platform is None:
        return edge_delay(problem, edge)
    return time_over_usual_link(platform, edge)


@inlined
def _cores_beside(platform: Platform | None, machine: int) -> tuple[int, int]:
    if platform is None:
        return unsigned(machine), unsigned(machine) + 1
    host = _host_of(platform, machine)
    return unsigned(platform.first_machine[host]), unsigned(platform.first_machine[host + 1])


@inlined
def _machine_on(platform: Platform | None, host: int) -> int:
    if platform is None:
        return unsigned(host)
    return unsigned(platform.first_machine[unsigned(host)])


@inlined
def _has_neighbours(platform: Platform | None) -> bool:
    if platform is None:
        return False
    return len(platform.host) >= len(platform.first_machine)


@inlined
def _site_of(platform: Platform | None, machine: int) -> int:
    if platform is None:
        return machine
    return _host_of(platform, machine) if platform.is_pooled else machine


@inlined
def _machine_at(platform: Platform | None, site: int, turn: int) -> int:
    if platform is None:
        return site
    if not platform.is_pooled:
        return site
    first = platform.first_machine[site]
    return first + turn % (platform.first_machine[site + 1] - first)


@inlined
def platform_of(problem: Problem) -> Platform:
    """For code that only clusters reach."""
    return problem.platform  # type: ignore[return-value]


@inlined
def run_time(problem: Problem, job: int, machine: int) -> float:
    """`NEVER` on a kind that cannot run the job."""
    return _run_time(problem, problem.platform, job, machine)


@inlined
def send_time(problem: Problem, edge: int, from_machine: int, to_machine: int) -> float:
    """The time to send along `problem.parents[edge]` between two different machines."""
    return _send_time(problem, problem.platform, edge, from_machine, to_machine)


@inlined
def usual_delay(problem: Problem, edge: int) -> float:
    """`send_time` in the mean over all pairs of machines. It need not lie on the grid."""
    return _usual_delay(problem, problem.platform, edge)


@inlined
def cores_beside(problem: Problem, machine: int) -> tuple[int, int]:
    """The first machine of this one's host, and one past the last."""
    return _cores_beside(problem.platform, machine)


@inlined
def has_neighbours(problem: Problem) -> bool:
    """Whether some host has several cores."""
    return _has_neighbours(problem.platform)


@inlined
def host_of(problem: Problem, machine: int) -> int:
    """Each identical machine is a host of its own."""
    return _host_of(problem.platform, machine)


@inlined
def machine_on(problem: Problem, host: int) -> int:
    """The host's first."""
    return _machine_on(problem.platform, host)


@inlined
def site_of(problem: Problem, machine: int) -> int:
    """Where a result has to go once, for this machine to have it: its host, if cores share."""
    return _site_of(problem.platform, machine)


@inlined
def machine_at(problem: Problem, site: int, turn: int) -> int:
    """One of a site's machines, which `turn` picks."""
    return _machine_at(problem.platform, site, turn)
