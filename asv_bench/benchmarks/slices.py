"""Graphs planned and validated from file to file, a slice at a time."""

import commsched as cs

from .command import command, peak_bytes, run, schedule, write_small_graph
from .graphs import FAMILIES, MILLION, least_seconds, some


def sliced(graph):
    return [*schedule(graph, "near-linear"), "--slice-jobs", str(2 * MILLION)]


class SlicedMakespan:
    """Over that of the unsliced plan, for four million jobs in eight slices."""

    params = (some(["stencil", "band", "wavefront"]), some(["fast", "near-linear"]))
    param_names = ("graph", "method")
    unit = "ratio"

    def track_makespan(self, graph, method):
        dag = FAMILIES[graph](4 * MILLION)
        dag.write("graph.parquet")
        options = {"machines": 16, "delay": 32, "method": method}
        done = cs.schedule_file("graph.parquet", "plan.parquet", slice_jobs=MILLION // 2, **options)
        return done.makespan / cs.schedule(dag, **options).makespan


class SlicedStencil:
    """The commands, with `near-linear` on slices of two million jobs."""

    timeout = 1800

    def setup_cache(self):
        write_small_graph()
        run(schedule("small.parquet", "near-linear"))
        for millions in 10, 100:
            shape = "--width", "2000", "--jobs", str(millions * MILLION)
            run(command("generate", "stencil", *shape, "-o", f"{millions}.parquet"))

    def track_time_over_unsliced(self):
        """At ten million jobs."""
        whole = least_seconds(lambda: run(schedule("10.parquet", "near-linear")))
        return least_seconds(lambda: run(sliced("10.parquet"))) / whole

    def track_memory_to_plan(self):
        """At a hundred million jobs, as is the next."""
        return peak_bytes(sliced("100.parquet"))

    def track_memory_to_validate(self):
        run(sliced("100.parquet"))
        return peak_bytes(command("validate", "100.parquet", "plan.parquet"))

    track_time_over_unsliced.unit = "ratio"
    track_memory_to_plan.unit = track_memory_to_validate.unit = "bytes"
