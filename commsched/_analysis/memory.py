"""The memory that a plan holds on each host."""

import numpy as np

from commsched._model.plan import Plan
from commsched._runtime.arrays import Floats


def memory_used(plan: Plan) -> Floats:
    """By host. Each identical machine is a host, up to the last that the plan uses.

    A job counts once on a host, however many of its cores run it.
    """
    exists = (plan.machine >= 0) & (plan.machine < min(plan.machines, 2**31 - 1))
    job, host = plan.job[exists], plan.hosts[exists]
    n_hosts = int(host.max(initial=0)) + 1 if plan.cluster is None else plan.cluster.n_hosts
    if (memory := plan.dag.needs.memory) is None:
        return np.zeros(n_hosts)
    if np.bincount(job, minlength=1).max() > 1:
        pairs = np.sort(job.astype(np.int64) * n_hosts + host)
        job, host = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], n_hosts)
    return np.bincount(host, memory[job], n_hosts)
