"""The command line as a whole: ten million jobs from file to file, start-up, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import pyarrow as pa
import pyarrow.parquet as pq

import commsched as cs

from .graphs import MILLION, SMALL, least_seconds, some

# Linux counts a parent's memory into its child's peak, so a small process stands between.
_PEAK_OF_CHILD = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments):
    return [sys.executable, "-m", "commsched", *arguments]


def schedule(graph, method="auto"):
    return command(
        "schedule", graph, "-m", "16", "-d", "32", "--method", method, "-o", "plan.parquet"
    )


def run(arguments, **environment):
    environment = {**os.environ, **environment}
    return subprocess.run(arguments, env=environment, check=True, capture_output=True).stdout


def peak_bytes(arguments):
    peak = run([sys.executable, "-c", _PEAK_OF_CHILD, *arguments])
    return int(peak) * (1 if sys.platform == "darwin" else 1024)


def write_small_graph():
    cs.generate.cholesky(tiles=12).write("small.parquet")


class TenMillionJobs:
    """With thirty million edges, from Parquet to Parquet."""

    params = (["integer", "text"], some(["fast", "near-linear", "auto"]))
    param_names = ("ids", "method")

    def setup_cache(self):
        write_small_graph()
        table = cs.generate.band(jobs=10 * MILLION, degree=3).to_arrow()
        pq.write_table(table, "integer.parquet")
        as_text = {"job": pa.string(), "parents": pa.list_(pa.string()), "duration": pa.int64()}
        pq.write_table(table.cast(pa.schema(as_text)), "text.parquet")

    def setup(self, ids, method):
        run(schedule("small.parquet", method))

    def track_seconds(self, ids, method):
        return least_seconds(lambda: run(schedule(f"{ids}.parquet", method)), 1)

    def track_peak_memory(self, ids, method):
        return peak_bytes(schedule(f"{ids}.parquet", method))

    track_seconds.unit, track_peak_memory.unit = "seconds", "bytes"


class StartUp:
    unit = "seconds"

    def setup_cache(self):
        write_small_graph()
        cs.generate.band(jobs=3 * MILLION).write("large.parquet")

    def track_help(self):
        return least_seconds(lambda: run(command("--help")), 3)

    def track_small_graph(self):
        return least_seconds(lambda: run(schedule("small.parquet")), 4)

    def track_first_run(self):
        arguments = schedule("small.parquet", "fast" if SMALL else "auto")
        with tempfile.TemporaryDirectory() as empty_cache:
            variables = {"NUMBA_CACHE_DIR": empty_cache, "COMMSCHED_ALWAYS_COMPILE": "0"}
            return least_seconds(lambda: run(arguments, **variables), 1)

    def track_ctrl_c(self):
        """The longest wait, over signals at several moments of a run."""
        run(schedule("small.parquet"))
        waits = []
        for moment in some([1, 2, 4, 8]):
            with subprocess.Popen(
                [*schedule("large.parquet"), "--time-limit", "60"],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as process:
                time.sleep(moment)
                process.send_signal(signal.SIGINT)
                waits.append(least_seconds(process.wait, 1))
        return max(waits)
