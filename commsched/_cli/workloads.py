"""Small uses of the library that, between them, call every kernel with all its types."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa

import commsched as cs

_JOBS = 120
_IDENTICAL = 4
_DELAY = 6
_SEARCH_SECONDS = 0.2


def _graph(jobs: int = _JOBS) -> cs.Dag:
    """Too tangled for the first schedule to meet the bound, at which `auto` would stop."""
    return cs.generate.band(jobs=jobs, degree=3, reach=12)


def _machines(on_cluster: bool) -> Any:
    return cs.Cluster(cores=[2, 1, 1], speed=[1, 2, 1], delay=1) if on_cluster else _IDENTICAL


def schedule_sample(on_cluster: bool, method: str, jobs: int = _JOBS, **options: Any) -> None:
    cs.schedule(_graph(jobs), _machines(on_cluster), _DELAY, method=method, **options)


def _auto(on_cluster: bool) -> None:
    for options in ({}, {"transfer_cost": 1}, {"time_limit": _SEARCH_SECONDS}):
        schedule_sample(on_cluster, "auto", **options)


def _mesh(on_cluster: bool) -> None:
    """So easy that `fast` and `auto` go on to look for a plan that sends less."""
    cs.schedule(cs.generate.stencil(steps=40, width=200), _machines(on_cluster), 1)


def _analysis(on_cluster: bool) -> None:
    plan = cs.schedule(_graph(), _machines(on_cluster), _DELAY, method="fast")
    cs.validate(plan.dag, plan)
    _ = plan.lower_bound, plan.n_transfers, plan.transfers(), plan.critical_path()
    _ = cs.schedule(plan.dag, _machines(on_cluster), _DELAY, method="fast", copies=False).gap


def _simulation() -> None:
    """On identical machines, on a cluster, and with its connections shared."""
    source, target = np.divmod(np.arange(36), 6)
    dag = cs.Dag.from_edges(source, 6 + target, size=1 + source)
    plan = cs.schedule(dag, _IDENTICAL, method="fast")
    for machines in (None, _machines(True), cs.Cluster([2, 1, 1], host_bandwidth=[1, 2, 3])):
        true = cs.simulate(plan, machines)
    _ = true.lower_bound, true.critical_path()


def _scarce_hosts() -> None:
    """Kinds and memory, and then shared connections."""
    jobs = np.arange(24)
    needs = {"duration": {"a": 1 + jobs % 3, "b": 1 + jobs % 5}, "memory": np.ones(24)}
    source, target = np.tile(jobs[:-5], 2), np.append(jobs[5:], jobs[4:-1])
    edges = {"source": source, "target": target, "jobs": jobs, "size": 1 + source % 4}
    devices = cs.Cluster([2, 1, 1], kind=list("aab"), memory=10, bandwidth=1)
    shared = cs.Cluster([2, 1, 1], host_bandwidth=1)
    for given, cluster in ((needs, devices), ({}, shared)):
        plan = cs.schedule(cs.Dag.from_edges(**edges, **given), cluster)
        cs.validate(plan.dag, plan)
        _ = plan.lower_bound


def _tight_packing() -> None:
    """Jobs that fit the hosts' memory so barely that only annealing finds the way."""
    memory = np.random.default_rng(0).integers(50, 100, (4, 16))
    hosts = cs.Cluster([1] * 16, memory=1.02 * memory.sum(axis=0))
    cs.schedule(cs.Dag.from_edges([], [], range(64), memory=memory.ravel()), hosts, method="fast")


def _resources() -> None:
    """Jobs that wait for cores and memory."""
    jobs = np.arange(24)
    source, target = np.tile(jobs[:-9], 2), np.append(jobs[9:], jobs[8:-1])
    needs = {"duration": 1 + jobs % 5, "cores": 1 + jobs % 3, "working_memory": 1 + jobs % 4}
    dag = cs.Dag.from_edges(source, target, jobs, size=1 + source % 4, **needs)
    for links in ({"bandwidth": 1}, {"host_bandwidth": 1}):
        plan = cs.schedule(dag, cs.Cluster([4, 3], memory=6, **links))
        cs.validate(dag, plan)
        _ = plan.lower_bound


def _holdings() -> None:
    """Results that fill a host's memory, and jobs that wait for cores, on either kind of link."""
    needs = {"output": [2, 2, 1, 1], "cores": [1, 1, 2, 2]}
    dag = cs.Dag.from_edges([0, 1], [2, 3], range(4), **needs)
    rows = pa.table({"job": [0, 2, 1, 3, 0], "machine": [0, 2, 1, 3, 0], "start": [0, 3, 4, 7, 9]})
    for links in ({"bandwidth": 1}, {"host_bandwidth": 1}):
        plan = cs.read_schedule(rows, dag, machines=cs.Cluster([2, 2], memory=3, **links))
        _ = plan.peak_memory, plan.program(), cs.simulate(plan).critical_path()
    with TemporaryDirectory() as folder:
        plan.write_trace(f"{folder}/trace.json")


def _results_in_memory(cores: list[int]) -> None:
    dag = cs.generate.training_step(layers=12, width=3)
    cs.schedule(dag, cs.Cluster(cores, bandwidth=1, memory=6))


def _graphs() -> None:
    """Ids as text and as scattered numbers, out of order."""
    numbers = np.arange(5000)[::-1] * 2**40
    for ids in (numbers, numbers.astype(str)):
        cs.Dag.from_edges(ids[1:], ids[:-1], jobs=ids)
        cs.Dag.from_edges(ids[1:], ids[:-1])


def _ancestors(sketch: str) -> None:
    cs.estimate_ancestors(_graph(), sketch=sketch)


def _solver() -> None:
    if find_spec("scipy") is not None:
        from scipy import sparse

        from commsched.threads import TriangularSolver

        for dtype in (np.float32, np.float64, np.complex64, np.complex128):
            TriangularSolver(sparse.eye_array(2, dtype=dtype)).solve(np.ones(2, dtype))
        TriangularSolver(sparse.eye_array(1_000_000))  # large enough for threads


def _program() -> None:
    from numba import njit

    from commsched.threads import Program

    Program(cs.schedule(_graph(), _IDENTICAL, method="fast"), njit(lambda job, inputs: 0))


_SKETCHES = ("registers", "bottom-t")
_LISTS = ("fast", "list", "copy", "grow", "peft", "heft")

# Neighbours need different kernels, so that processes seldom wait for each other.
WORKLOADS: list[Callable[[], None]] = [
    _graphs,
    *(partial(_ancestors, sketch) for sketch in _SKETCHES),
    *(
        partial(schedule_sample, on_cluster, name)
        for name in _LISTS
        for on_cluster in (True, False)
    ),
    *(partial(schedule_sample, False, "near-linear", sketch=sketch) for sketch in _SKETCHES),
    partial(schedule_sample, False, "lepere-rapine", compact=False),
    *(
        partial(use, on_cluster)
        for use in (_mesh, _analysis, _auto)
        for on_cluster in (True, False)
    ),
    _scarce_hosts,
    _resources,
    _tight_packing,
    _simulation,
    _holdings,
    *(partial(_results_in_memory, cores) for cores in ([1], [2, 1])),
    _solver,
    _program,
]
