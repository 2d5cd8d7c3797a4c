"""Print the README's table of figures: `python -m asv_bench.figures`, in a checkout.

It needs the extra `dask`, and adds a row for SAGA if `anrg-saga` is installed. Ratios are geometric
means. Each case goes to standard error as it is measured.
"""

import argparse
import logging
import statistics
import sys
from functools import partial
from importlib.util import find_spec
from itertools import combinations, product
from pathlib import Path

import numpy as np

import commsched as cs

from .benchmarks.graphs import FAMILIES, least_seconds, warm_up
from .benchmarks.topological_sort import sort_seconds

DATA = Path(__file__).parents[1] / "data"
GENERATED = ("layered", "band", "stencil", "wavefront", "fft", "cholesky")
SETTINGS = ((4, 2), (16, 8), (16, 32))  # machines, and the delay in mean durations
SAGA_SCHEDULERS = ("Heft", "Cpop", "ETF", "MinMin", "MaxMin")
SAGA_MOST_JOBS = 400  # its time grows with the square, at least


def note(case, **values):
    print(f"{case}:", ", ".join(f"{key} {x:.4g}" for key, x in values.items()), file=sys.stderr)


def mean(ratios, digits=2):
    return f"{statistics.geometric_mean(ratios):.{digits}f}"


def checked(dag, machines, delay=0, **options):
    plan = cs.schedule(dag, machines, delay, **options)
    cs.validate(dag, plan)
    return plan


def best_of_heft_and_peft(dag, machines, delay=0):
    return min(checked(dag, machines, delay, method=name).makespan for name in ("heft", "peft"))


def cases_of(graphs):
    for (name, dag), (machines, durations) in product(graphs.items(), SETTINGS):
        delay = durations * dag.total_work / dag.n_jobs
        delay = round(delay) if isinstance(dag.total_work, int) else delay
        yield f"{name} on {machines} at delay {delay:g}", (dag, machines, delay)


def makespans(graphs):
    rows = []
    for name, case in cases_of(graphs):
        peer, plan = min(best_of_heft_and_peft(*case), case[0].total_work), checked(*case)
        phased = checked(*case, method="near-linear").makespan
        note(name, auto=plan.makespan, near_linear=phased, peer=peer, bound=plan.lower_bound)
        rows.append((plan.makespan / peer, phased / peer, 1 + plan.gap))
    auto, phased, bound = zip(*rows, strict=True)
    yield (
        f"Makespan, over {len(rows)} cases",
        f"{mean(auto)} of the best of HEFT, PEFT and one machine, and at worst {max(auto):.2f}; "
        f"{mean(phased)} with `near-linear`",
    )
    yield "Distance from optimal, on the same cases", f"{mean(bound)} times the proven lower bound"


def by_saga(name, dag, machines, delay):
    """A method for `schedule`, which starts SAGA's jobs as early as their order allows."""
    from saga import Network, TaskGraph, schedulers

    graph, nodes = dag.arrays, [str(machine) for machine in range(machines)]
    network = Network.create([(n, 1.0) for n in nodes], [(*p, 1.0) for p in combinations(nodes, 2)])
    reader = np.repeat(range(dag.n_jobs), np.diff(graph.parent_start))
    edges = zip(map(str, graph.parents), map(str, reader), delay + graph.delay, strict=True)
    tasks = TaskGraph.create([(str(job), x) for job, x in enumerate(graph.duration)], list(edges))
    found = getattr(schedulers, f"{name}Scheduler")().schedule(network, tasks)
    # SAGA adds a source and a sink of its own.
    placed = (task for _, on_node in found.items() for task in on_node if task.name.isdecimal())
    rows = sorted((task.start, task.end, int(task.name), int(task.node)) for task in placed)
    _, _, job, machine = map(list, zip(*rows, strict=True))
    return {"job": dag.ids[job], "machine": machine}


def beside_saga(graphs):
    logging.disable(logging.WARNING)  # of the source and sink
    graphs, ratios = {name: dag for name, dag in graphs.items() if dag.n_jobs <= SAGA_MOST_JOBS}, []
    for name, case in cases_of(graphs):
        plans = (cs.schedule(*case, method=partial(by_saga, each)) for each in SAGA_SCHEDULERS)
        peer, ours = min(case[0].total_work, *(p.makespan for p in plans)), checked(*case).makespan
        note(name, auto=ours, saga=peer)
        ratios.append(ours / peer)
    if ratios:
        peers = f"the best of {len(SAGA_SCHEDULERS)} of SAGA's schedulers and one machine"
        yield f"Makespan, over {len(ratios)} small cases", f"{mean(ratios)} of {peers}"


def on_clusters(samples):
    model = cs.read(DATA / "model.parquet"), cs.read_cluster(DATA / "devices.json")
    workflow = cs.generate.workflow(samples=samples), cs.Cluster([16] * 8, memory="32 GB")
    for name, case in {
        "A model on a CPU host and three GPUs": model,
        f"A workflow of {workflow[0].n_jobs} jobs that take cores and memory": workflow,
    }.items():
        plan = checked(*case)
        ratio = plan.makespan / best_of_heft_and_peft(*case)
        yield name, f"{ratio:.2f} of the better of HEFT and PEFT; {1 + plan.gap:.2f} of the bound"


def by_dask_order(dag, machines, delay):
    from dask.order import order

    graph = dag.arrays
    inputs = np.split(graph.parents, graph.parent_start[1:-1])
    rank = order({f"j{job}": (max, *(f"j{p}" for p in some)) for job, some in enumerate(inputs)})
    jobs = sorted(range(dag.n_jobs), key=lambda job: rank[f"j{job}"])
    return {"job": dag.ids[jobs], "machine": np.zeros(dag.n_jobs, int)}


def with_results(dag):
    """The bare graph, with a result of one size for every job, unless it has its own."""
    if "output" in dag.to_arrow().column_names:
        return dag
    graph, jobs = dag.arrays, np.arange(dag.n_jobs)
    reader = np.repeat(jobs, np.diff(graph.parent_start))
    return cs.Dag.from_edges(graph.parents, reader, jobs, graph.duration, output=np.ones(len(jobs)))


def peaks(graphs):
    ratios = []
    for name, dag in graphs.items():
        run = partial(checked, with_results(dag), 1, copies=False)
        ours, theirs = (run(method=method).peak_memory[0] for method in ("auto", by_dask_order))
        note(f"peak of {name}", auto=ours, dask_order=theirs)
        ratios += [ours / theirs] if theirs else []
    if ratios:
        text = f"{mean(ratios)} of that of `dask.order`, and at worst {max(ratios):.2f}"
        yield f"Peak memory on one machine, over {len(ratios)} graphs", text


def recomputation(layers):
    dag = cs.generate.training_step(layers=layers)
    quarter = checked(dag, 1, copies=False).peak_memory[0] / 4
    extra = checked(dag, cs.Cluster([1], memory=quarter)).speedup ** -1 - 1
    yield (
        f"A training step of {layers} layers, in a quarter of its memory",
        f"{extra:.0%} more time, for jobs that run again",
    )


def speed(jobs):
    sorts = {"fast": [], "near-linear": [], "auto": []}
    for name in ("stencil", "wavefront", "fft", "band", "dense band"):
        dag = FAMILIES[name](jobs)
        one_sort = sort_seconds(dag)
        for setting, method in product(((16, 32), (64, 512)), sorts):
            warm_up(method)
            seconds = least_seconds(partial(cs.schedule, dag, *setting, method=method))
            sorts[method].append(seconds / one_sort)
            note(f"{name} on {setting[0]} by {method}", seconds=seconds, sorts=seconds / one_sort)
    fast, phased, auto = (mean(values, 0) for values in sorts.values())
    yield (
        f"Planning {jobs:,} jobs",
        f"the time of {fast} topological sorts with `fast`, {phased} with `near-linear`, "
        f"and {auto} by default",
    )


def on_dask(names, small):
    from .benchmarks.dask_cluster import GRAPHS, compute, warm_cluster

    ratios = []
    for name in names:
        with warm_cluster(name) as client:
            run = partial(compute, GRAPHS[name](small), client=client)
            ours = least_seconds(partial(run, "commsched"), repeats=1)
            theirs = least_seconds(partial(run, "distributed"), repeats=1)
        note(f"Dask's {name}", commsched=ours, distributed=theirs)
        ratios.append(ours / theirs)
    text = f"{min(ratios):.2f} to {max(ratios):.2f} of the time of `distributed`, with planning"
    yield "Fine-grained Dask graphs on two workers", text


def graphs_in(paths):
    graphs = {}
    for path in paths:
        try:
            dag = cs.read(path)
            if checked(dag, 1, method="near-linear").makespan == 0:
                raise cs.CommschedError("it has no work")
            graphs[path.name] = dag
        except cs.CommschedError as error:
            print(f"{path.name} is left out: {error}", file=sys.stderr)
    return graphs


def figures(own_graphs, small):
    def generated(jobs):
        names = GENERATED[: 1 if small else None]
        return {name: cs.generate.FAMILIES[name](jobs=60 if small else jobs) for name in names}

    files = [] if small else ["cholesky.parquet", "fft.parquet", "dask-correlation.parquet"]
    stored = graphs_in(DATA / name for name in files)
    yield from makespans(own_graphs or stored | generated(10_000))
    if find_spec("saga"):
        yield from beside_saga(own_graphs or generated(150))
    yield from peaks(own_graphs or stored | generated(1000))
    if not own_graphs:
        yield from recomputation(24 if small else 100)
        yield from on_clusters(3 if small else 100)
        yield from speed(2000 if small else 1_000_000)
        yield from on_dask(["tree"] if small else ["overlap", "rolls", "tree"], small)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", nargs="?", type=Path, help="measure plans for the graphs in it instead")
    add("--small", action="store_true", help="tiny graphs, only to check that it runs")
    options, own_graphs = parser.parse_args(arguments), None
    if (folder := options.folder) is not None:
        own_graphs = graphs_in(path for path in sorted(folder.glob("*")) if path.is_file())
        if not own_graphs:
            parser.error(f"{folder} is no folder with graphs that can be measured")
    rows = [f"| {name} | {figure} |" for name, figure in figures(own_graphs, options.small)]
    print("| | |", "|---|---|", *rows, sep="\n")


if __name__ == "__main__":
    main()
