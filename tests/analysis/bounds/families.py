"""Small graphs of the families in Sinnen's benchmark, with a delay on each edge."""

import random

import commsched as cs


def _tree(rng, n):
    width = rng.choice([2, 3])
    return [((job - 1) // width if width == 3 else rng.randrange(job), job) for job in range(1, n)]


def _series_parallel(rng, n):
    edges = [(0, 1)]
    for job in range(2, n):
        source, target = rng.choice(edges)
        if rng.random() < 0.4 or job == 2:
            edges.remove((source, target))
        edges += [(source, job), (job, target)]
    return edges


def _stencil(rng, n):
    width = rng.choice([3, 4, 5])
    jobs = range(width, n)
    return [(j - width + s, j) for j in jobs for s in (-1, 0, 1) if 0 <= j % width + s < width]


def _pipeline(rng, n):
    return [(j - back, j) for j in range(n) for back in (1, 2) if j >= back and (back > 1 or j % 2)]


def _random(rng, n):
    return sorted(
        {tuple(sorted(rng.sample(range(n), 2))) for _ in range(rng.choice([1, 2, 4]) * n)}
    )


FAMILIES = {
    "fork": lambda rng, n: [(0, job) for job in range(1, n)],
    "join": lambda rng, n: [(job, 0) for job in range(1, n)],
    "fork-join": lambda rng, n: [e for job in range(2, n) for e in [(0, job), (job, 1)]],
    "out-tree": _tree,
    "in-tree": lambda rng, n: [edge[::-1] for edge in _tree(rng, n)],
    "series-parallel": _series_parallel,
    "pipeline": _pipeline,
    "stencil": _stencil,
    "random": _random,
}


def drawn(family, n_jobs, ratio, seed):
    """The delays add up to about `ratio` times the work."""
    rng = random.Random(seed)
    edges = FAMILIES[family](rng, n_jobs)
    duration = [10 * rng.randint(2, 10) for _ in range(n_jobs)]
    weights = [rng.randint(2, 10) for _ in edges]
    delay = [round(weight * ratio * sum(duration) / sum(weights)) for weight in weights]
    return cs.Dag.from_edges(*zip(*edges, strict=True), range(n_jobs), duration, delay=delay)
