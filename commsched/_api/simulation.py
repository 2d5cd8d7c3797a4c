"""`simulate`."""

from commsched._analysis.simulation.noise import with_noise
from commsched._analysis.simulation.plans import simulated
from commsched._api.cluster import Cluster, machines_of
from commsched._api.dag import Dag
from commsched._api.schedule import Schedule
from commsched._errors import CommschedError
from commsched._model.checks import span, whole_number
from commsched._model.rows import keeps_delay, moved_to
from commsched._runtime.control import supervise


def simulate(
    plan: Schedule,
    machines: int | Cluster | None = None,
    *,
    delay: float | None = None,
    noise: float = 0,
    seed: int = 0,
) -> Schedule:
    """Carry a plan out: each machine runs its jobs in order, each as soon as its inputs are there.

    Each host grants cores, memory and other resources in the plan's order, so a job may also wait
    until it fits.

    Parameters
    ----------
    plan : Schedule
        `read_schedule` reads another tool's. Its times need not be feasible: they only give the
        order of jobs and transfers, and say which copy sends.
    machines : int or Cluster, optional
    delay : int or float, optional
        As for `validate`. With a `host_bandwidth`, transfers share each host's connection.
    noise : float
        Multiplies each job's duration by a log-normal factor with this standard deviation, and a
        mean of 1.
    seed : int
        Of the noise.

    Returns
    -------
    Schedule
        The same jobs on the same machines, with their true times. With `noise`, its `dag` holds
        the durations that were drawn.

    Raises
    ------
    InfeasibleSchedule
        If jobs would wait for each other for ever, or one has no machine that may run it.
    """
    if not isinstance(plan, Schedule):
        raise CommschedError(
            f"plan must be a Schedule, not {type(plan).__name__}: see commsched.read_schedule"
        )
    noise, seed, made = span("noise", noise), whole_number("seed", seed, 0), plan._data
    given = made.cluster or made.machines if machines is None else machines_of(machines)
    if delay is None:
        delay = made.delay if keeps_delay(made.cluster, given) else 0
    moved = moved_to(made, given, delay)
    dag = Dag._of(with_noise(made.dag, noise, seed)) if noise else plan.dag
    return Schedule._of(dag, supervise(lambda run: simulated(moved, dag._data, run)))
