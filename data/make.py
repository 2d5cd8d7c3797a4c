"""Write the graphs of this folder: python data/make.py [FOLDER]"""

import sys
from pathlib import Path

import dask.array as da
import pyarrow as pa

import commsched as cs


def named(dag: cs.Dag, names: list[str]) -> cs.Dag:
    """A generated graph with a name in place of each job's number."""
    jobs = dag.to_arrow()
    parents = [[names[job] for job in needs] for needs in jobs["parents"].to_pylist()]
    return cs.read(pa.table({"job": names, "parents": parents, "duration": jobs["duration"]}))


def cholesky(tiles: int = 20) -> cs.Dag:
    def kernel(i: int, j: int, k: int) -> str:
        if j == k:
            return f"potrf({k})" if i == j else f"trsm({i},{k})"
        return f"syrk({i},{k})" if i == j else f"gemm({i},{j},{k})"

    names = [
        kernel(i, j, k) for k in range(tiles) for j in range(k, tiles) for i in range(j, tiles)
    ]
    return named(cs.generate.cholesky(tiles=tiles), names)


def dask_correlation() -> cs.Dag:
    samples = da.random.default_rng(0).normal(size=(16_000, 4_000), chunks=1_000)
    standard = (samples - samples.mean(axis=0)) / samples.std(axis=0)
    return cs.Dag.from_dask(standard.T @ standard / len(samples))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    cholesky().write(folder / "cholesky.parquet")
    cs.generate.fft(points=256).write(folder / "fft.parquet")
    dask_correlation().write(folder / "dask-correlation.parquet")
