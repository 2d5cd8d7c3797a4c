"""Dask clusters for tests, and plans to run on them."""

from contextlib import contextmanager

import dask
import pyarrow as pa
from distributed import Client, LocalCluster

import commsched as cs
from commsched._model.rows import schedule_from_table
from commsched.dask._reservations import IN_USE
from tests.dask.tasks import checksum, count_leftovers, wait_until


@contextmanager
def local_client(workers, threads, *, processes=False, **options):
    """Workers in this process start in no time. Those in processes of their own take seconds."""
    with (
        # Dask's profiler holds on to the frames of tasks, and so to results that have been freed.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            processes=processes,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health endpoint
            **{"memory_limit": 0, **options},
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=120) as client,
    ):
        yield client


def wait_until_empty(client):
    wait_until(lambda: not client.cluster.scheduler.tasks and not IN_USE)
    wait_until(lambda: not any(client.run(count_leftovers).values()))


def plan_of(edges, rows, machines, delay):
    dag = cs.Dag.from_edges(*zip(*edges, strict=True))
    table = pa.table(list(map(list, zip(*rows, strict=True))), ["job", "machine", "start"])
    return cs.Schedule._of(dag, schedule_from_table(dag._data, table, machines, delay))


def checksums(case):
    values = {}
    for job in sorted(case.duration):
        values[job] = checksum(job, {u: values[u] for u, v in case.edges if v == job})
    return {job: values[job] for job in values.keys() - {u for u, _ in case.edges}}
