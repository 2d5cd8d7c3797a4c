"""Durations that are off by chance."""

import copy
import math

import numpy as np

from commsched._errors import CommschedError
from commsched._model.checks import MAX_TIME
from commsched._model.dag import DagData
from commsched._runtime.arrays import frozen


def with_noise(dag: DagData, noise: float, seed: int) -> DagData:
    """Each job's durations times one log-normal factor, of mean 1 and deviation `noise`."""
    variance = 2 * math.log(math.hypot(1, noise))
    factor = np.random.default_rng(seed).lognormal(-variance / 2, math.sqrt(variance), dag.n_jobs)
    factor = np.maximum(factor, np.finfo(float).tiny)  # a kind that cannot run a job still cannot
    drawn = copy.copy(dag)
    drawn.graph = dag.graph._replace(duration=frozen(dag.graph.duration * factor))
    if (by_kind := dag.needs.duration) is not None:
        drawn.needs = dag.needs._replace(duration=frozen(by_kind * factor[:, None]))
    drawn.work, drawn.whole = float(drawn.graph.duration.sum()), False
    if drawn.work >= MAX_TIME:
        raise CommschedError("with this noise, the durations add up past the limit of 2**53")
    return drawn
