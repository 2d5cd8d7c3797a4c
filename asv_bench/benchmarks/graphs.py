"""The benchmarks' graphs. COMMSCHED_BENCH_SMALL=1 shrinks them, to check that all still run."""

import os
import time

import commsched as cs

SMALL = os.environ.get("COMMSCHED_BENCH_SMALL") == "1"
MILLION = 2_000 if SMALL else 1_000_000

FAMILIES = {
    "stencil": lambda jobs: cs.generate.stencil(jobs=jobs, width=min(1000, jobs // 10)),
    "wavefront": lambda jobs: cs.generate.wavefront(jobs=jobs),
    "fft": lambda jobs: cs.generate.fft(jobs=jobs),
    "band": lambda jobs: cs.generate.band(jobs=jobs, degree=4, reach=5000),
    "dense band": lambda jobs: cs.generate.band(jobs=jobs // 10, degree=48, reach=2000),
    "cholesky": lambda jobs: cs.generate.cholesky(jobs=jobs),
}


def some(values):
    """All values of a parameter, or only the first when the benchmarks are small."""
    return list(values)[: 1 if SMALL else None]


def warm_up(method):
    """Compile or load the method's kernels, outside the measurement."""
    cs.schedule(cs.generate.stencil(steps=30, width=100), 16, 32, method=method)


def least_seconds(call, repeats=2):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - began)
    return min(seconds)
