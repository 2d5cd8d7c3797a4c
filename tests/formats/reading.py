"""Helpers for the tests of readers and writers."""

import warnings

import pytest

import commsched as cs


def contents(dag):
    """Durations by job, and own delays by edge."""
    rows = dag.to_arrow().to_pylist()
    edges = {
        (parent, row["job"]): row["delays"][at] if "delays" in row else 0
        for row in rows
        for at, parent in enumerate(row["parents"])
    }
    assert (len(rows), len(edges)) == (dag.n_jobs, dag.n_edges)
    return {row["job"]: _least_duration(row) for row in rows}, edges


def _least_duration(row):
    return min(row[name] for name in row if name.startswith("duration") and row[name] is not None)


def saved(folder, content, name="graph"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(source, notice=None, **options):
    """The contents of a graph that is read with just one matching notice, or with none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cs.CommschedWarning)
        dag = cs.read(source, **options)
    messages = [str(found.message) for found in caught if found.category is cs.CommschedWarning]
    assert len(messages) == (notice is not None), messages
    assert all(notice in message and "\n" not in message for message in messages), messages
    return contents(dag)


def refusal(source, **options):
    with pytest.raises(cs.CommschedError) as caught:
        cs.read(source, **options)
    return str(caught.value)


def sizes(dag):
    """By edge. Empty if no edge has one."""
    return {
        (parent, row["job"]): size
        for row in dag.to_arrow().to_pylist()
        for parent, size in zip(row["parents"], row.get("sizes", []), strict=False)
    }
