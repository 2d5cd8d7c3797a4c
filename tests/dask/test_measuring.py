"""What a `Scheduler` knows of tasks and workers, and how that reaches the plan."""

import time

import dask
import numpy as np
import pytest

import commsched as cs
from commsched.dask import Scheduler
from commsched.dask._jobs import kind_of
from commsched.dask._planning.estimates import Estimator
from commsched.dask._worker.messages import Measure

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("unhurried")]


@pytest.mark.slow
def test_given_and_measured_durations_reach_the_plan(client):
    naps = [dask.delayed(time.sleep)(0.05, dask_key_name=f"nap-{i}") for i in range(2)]
    others = [dask.delayed(abs)(i, dask_key_name=f"{name}-1") for i, name in enumerate("ab")]
    scheduler = Scheduler(client, durations={"a": 7}, delay=0.25)
    for _ in range(2):
        dask.compute(naps, others, scheduler=scheduler)
    seconds = {
        row["job"]: row["duration"] for row in scheduler.last_plan.dag.to_arrow().to_pylist()
    }
    assert seconds["a-1"] == 7 and seconds["nap-0"] == seconds["nap-1"] >= 0.05
    assert scheduler.last_plan.delay == 0.25


@pytest.mark.slow
def test_the_plan_knows_the_workers_and_the_measured_sizes(client):
    blocks = [dask.delayed(np.ones)(1000) for _ in range(4)]
    total, scheduler = dask.delayed(np.sum)(blocks), Scheduler(client)
    for _ in range(2):
        assert total.compute(scheduler=scheduler) == 4000
    plan = scheduler.last_plan
    assert list(plan.cluster.cores) == [2, 2] and set(plan.cluster.names) == set(client.nthreads())
    assert plan.dag.to_arrow()["sizes"].to_pylist()[-1] == [8000] * 4
    cs.validate(plan.dag, plan)


def estimate(estimator, keys, threads=1):
    return estimator.estimate(keys, list(map(kind_of, keys)), threads).seconds.tolist()


def test_the_longest_given_prefix_wins():
    estimator = Estimator({"sum": 2, "sum-partial": 3, "add": 5})
    keys = [("sum-0a1b", 0), ("sum-partial-0a1b", 1), "add", "address-1"]
    assert estimate(estimator, keys) == [2, 3, 5, 1e-4]


def test_measurements_replace_guesses_but_never_leave_the_cluster_idle():
    estimator = Estimator(None)
    assert estimate(estimator, ["a-1", "b-1"], threads=4) == pytest.approx([1, 1])
    estimator.record(
        [{"a": Measure(1, 4, 0, 0), "b": Measure(1, 1, 0, 0)}, {"a": Measure(3, 8, 0, 0)}]
    )
    assert estimate(estimator, ["a-1", "b-1", "c-1"]) == [3, 1, 2]
    assert estimate(estimator, ["a-1", "b-1"], threads=16) == [6, 2]


def test_an_unseen_prefix_gets_the_mean_size():
    estimator, kinds = Estimator(None), ["a", "b", "c"]
    assert estimator.estimate(kinds, kinds, 1).size is None
    estimator.record([{"a": Measure(2, 1, 200, 0), "b": Measure(1, 1, 300, 0)}])
    assert estimator.estimate(kinds, kinds, 1).size.tolist() == [100, 300, 200]
