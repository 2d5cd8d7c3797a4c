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


def model(layers: int = 6) -> cs.Dag:
    """One pass through a transformer. Times are in microseconds, memory and sizes in megabytes."""
    rows = []

    def job(name, parents, cpu, gpu, memory=0, host=None, together=None):
        sizes = [1 if parent == "tokenize" else 16 for parent in parents]
        own = {"cpu": cpu, "gpu": gpu, "memory": memory, "host": host, "together": together}
        rows.append({"job": name, "parents": parents, "sizes": sizes, **own})
        return name

    tokens = job("tokenize", [], 400, None, host=0)
    # The embedding and the logits use one matrix, which is counted once.
    state = job("embed", [tokens], 600, 60, memory=400, together="vocabulary")
    for layer in range(layers):
        at, cache = f"layer{layer}.", f"cache{layer}"
        normed = job(at + "norm1", [state], 200, 20)
        query = job(at + "query", [normed], 4000, 200, memory=32)
        key = job(at + "key", [normed], 4000, 200, memory=32, together=cache)
        value = job(at + "value", [normed], 4000, 200, memory=32, together=cache)
        mixed = job(at + "attend", [query, key, value], 3000, 150, together=cache)
        state = job(at + "project", [mixed, state], 4000, 200, memory=32)
        normed = job(at + "norm2", [state], 200, 20)
        experts = [job(f"{at}expert{one}", [normed], 16000, 800, memory=128) for one in range(4)]
        state = job(at + "combine", [*experts, state], 300, 30)
    logits = job("logits", [state], 30000, 1500, together="vocabulary")
    job("sample", [logits], 100, None)
    roles = {name: name for name in ("memory", "host", "together")}
    return cs.read(pa.Table.from_pylist(rows), columns={"duration": ["cpu", "gpu"], **roles})


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    cholesky().write(folder / "cholesky.parquet")
    cs.generate.fft(points=256).write(folder / "fft.parquet")
    model().write(folder / "model.parquet")
    dask_correlation().write(folder / "dask-correlation.parquet")
