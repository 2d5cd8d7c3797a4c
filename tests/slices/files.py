"""Graphs as files that slices can read."""

import random

import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import strategies as st

from tests.reference import cases

# Consecutive; rising with gaps; falling; and mixed over the whole range of 64 bits.
NUMBERINGS = [
    lambda job: job,
    lambda job: 7 * job - 50,
    lambda job: -job,
    lambda job: random.Random(job).getrandbits(64) - 2**63,
]


def renumbered(case, number):
    duration = {number(job): case.duration[job] for job in sorted(case.duration)}
    edges = {(number(source), number(target)): own for (source, target), own in case.edges.items()}
    return case._replace(duration=duration, edges=edges)


def ordered_cases(**options):
    return st.builds(renumbered, cases(**options), st.sampled_from(NUMBERINGS))


def write_case(case, path, rows_in_group=7):
    inputs = {job: {} for job in case.duration}
    for (source, target), own in case.edges.items():
        inputs[target][source] = own
    table = {
        "job": pa.array(list(inputs), pa.int64()),
        "parents": pa.array([list(own) for own in inputs.values()], pa.list_(pa.int64())),
        "duration": pa.array(case.duration.values(), pa.float64()),
        "delays": pa.array([list(own.values()) for own in inputs.values()], pa.list_(pa.float64())),
    }
    pq.write_table(pa.table(table), path, row_group_size=rows_in_group)
    return path


def write_columns(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path
