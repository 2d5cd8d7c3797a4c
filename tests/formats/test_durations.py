"""Lengths of time with units, which are read in seconds."""

import datetime

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.reading import read, refusal, saved

SECONDS = "is read in seconds"
WRITTEN = {
    "3 days": 259_200,
    "1 day?": 86_400,
    "2 edays": 172_800,
    "2 wks": 1_209_600,
    "90 s": 90,
    "250ms": 0.25,
    "1.1 h": 3960,
    "2 Hrs.": 7200,
    "1h30m": 5400,
    "1 hour, 5 minutes and 3 seconds": 3903,
    "00:05:30": 330,
    "36:00:00.5": 129_600.5,
    "1-02:00:00": 93_600,
    "0 days 00:05:30": 330,
    "1 day, 0:00:01": 86_401,
    "PT5M30S": 330,
    "P1DT2H": 93_600,
    "0": 0,
}


def table(*cells):
    return "job;parents;duration\n" + "".join(f"{job};;{cell}\n" for job, cell in enumerate(cells))


def test_as_people_write_them(tmp_path):
    expected = dict(enumerate(WRITTEN.values()))
    nodes = "".join(f'{job} [duration="{text}"]\n' for job, text in enumerate(WRITTEN))
    for text in (table(*WRITTEN), f"digraph {{ {nodes} }}"):
        notice = f"'duration' {SECONDS}, with 24 hours to a day"
        assert read(saved(tmp_path, text), notice)[0] == expected


def test_the_decimal_mark_of_amounts(tmp_path):
    assert read(saved(tmp_path, table("1,5 h", "2 min")), SECONDS)[0] == {0: 5400, 1: 120}
    path = saved(tmp_path, table("1.200 s"))
    assert "a fraction or thousands" in refusal(path)
    assert read(path, SECONDS, decimal=",")[0] == {0: 1200}


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("3", "'3' has no unit, though others have"),
        ("1:30", "'1:30' could be hours and minutes, or minutes and seconds"),
        ("2 months", "'2 months' has no fixed length"),
        ("P1M", "'P1M' is not a length of time"),
        ("-1 s", "'-1 s' is not a length of time"),
        ("1-2 days", "'1-2 days' is not a length of time"),
        ("", "the cell is empty"),
    ],
)
def test_what_tells_no_length_is_refused(cell, problem, tmp_path):
    assert f"line 4: duration: {problem}" in refusal(saved(tmp_path, table("1 s", "1 s", cell)))
    if cell:
        text = f'digraph {{ a [duration="1 s"]\nb [duration="{cell}"] }}'
        assert f"line 2: duration {problem}" in refusal(saved(tmp_path, text))


def test_delays_have_units_of_time_but_sizes_do_not(tmp_path):
    assert read(saved(tmp_path, "from,to,delay\na,b,2 min\n"), SECONDS)[1] == {("a", "b"): 120}
    path = saved(tmp_path, "job,parents,delays\na,,\nb,,\nc,a b,2 min; 5 s\n")
    assert read(path, SECONDS)[1] == {("a", "c"): 120, ("b", "c"): 5}
    assert "'5 s' is not a number" in refusal(saved(tmp_path, "from,to,size\na,b,5 s\n"))
    sized = pa.table({"from": [1], "to": [2], "size": [datetime.timedelta(1)]})
    assert "size must hold numbers" in refusal(sized)


def test_typed_lengths_of_time(tmp_path):
    length = datetime.timedelta(minutes=5, seconds=30.5)
    frame = pd.DataFrame({"job": [1], "parents": [None], "duration": [length]})
    pq.write_table(pa.table(frame), tmp_path / "graph")
    graphs = [nx.DiGraph() for _ in range(2)]
    graphs[0].add_node(1, duration=length)
    graphs[1].add_node(1, duration=np.timedelta64(330_500_000_000, "ns"))
    for source in (
        *(frame, tmp_path / "graph", *graphs),
        frame.assign(duration=[datetime.time(0, 5, 30, 500_000)]),
        duckdb.sql("select 1 job, null::int parents, interval '330.5 seconds' duration"),
    ):
        assert read(source, SECONDS)[0] == {1: 330.5}
    assert read({1: []}, SECONDS, jobs={1: length})[0] == {1: 330.5}
    assert "row 0: the value is missing" in refusal(frame.assign(duration=frame.duration.shift()))
