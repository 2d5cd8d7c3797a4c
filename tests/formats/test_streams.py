"""Pipes, standard input, and text that comes a block at a time."""

import gzip
import io
import os
import sys
import tracemalloc
from pathlib import Path

import pytest

import commsched as cs
from commsched._formats.sources import files, streams
from commsched._formats.syntax import rows
from tests.formats import samples
from tests.formats.reading import contents, read, refusal, saved
from tests.formats.test_read_text import CLEAN, EDGES, SAVED

FIXTURES = Path(__file__).parents[1] / "fixtures"


class Trickle(io.RawIOBase):
    """A pipe that gives one byte at a time, and that has none yet before its second."""

    def __init__(self, content):
        self._content, self._calls = io.BytesIO(content), 0

    def readable(self):
        return True

    def readinto(self, buffer):
        self._calls += 1
        return None if self._calls in (2, 3) else self._content.readinto(memoryview(buffer)[:1])


@pytest.fixture
def pipe_in(monkeypatch):
    def pipe_in(content):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Trickle(content))))

    return pipe_in


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 9)
    monkeypatch.setattr(files, "_HEAD_BYTES", 64)
    monkeypatch.setattr(rows, "_MANY_LINES", 1)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv", "dot"])
def test_a_graph_from_standard_input(suffix, pack, pipe_in):
    pipe_in(pack((path := FIXTURES / f"graph-v1.{suffix}").read_bytes()))
    assert read("-") == read(path)


def test_jobs_and_schedules_from_standard_input(pipe_in):
    pipe_in(b"job,duration\na,3\n")
    assert read({"a": []}, jobs="-")[0] == {"a": 3}
    pipe_in(gzip.compress((FIXTURES / "schedule-v1.json").read_bytes()))
    assert cs.read_schedule("-", cs.read(FIXTURES / "graph-v1.csv")).makespan == 8
    assert "cannot both come from standard input" in refusal("-", jobs="-")


def test_faults_of_standard_input(pipe_in, monkeypatch, tmp_path):
    pipe_in(b"source,target\na,\n")
    assert refusal("-") == "standard input, line 2: target: the cell is empty"
    assert refusal("-") == "standard input: the file is empty"
    monkeypatch.setattr(sys, "stdin", None)
    assert refusal("-") == "standard input: it is closed"
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, CLEAN, "-")
    assert read("./-")[1] == read(Path("-"))[1] == EDGES


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/fd")
def test_a_pipe_by_its_path():
    outlet, inlet = os.pipe()
    os.write(
        inlet, gzip.compress(samples.STG.encode()[:9]) + gzip.compress(samples.STG.encode()[9:])
    )
    os.close(inlet)
    with os.fdopen(outlet):
        assert read(f"/dev/fd/{outlet}")[0] == {1: 4, 2: 5, 3: 6}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_the_size_of_blocks_changes_nothing(content, small_blocks, tmp_path):
    assert read(saved(tmp_path, content))[1] == EDGES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_records_and_line_numbers_across_blocks(encoding, small_blocks, tmp_path):
    jobs = [f"é{job}" + "\nx" * (job % 9) for job in range(60)]
    text = "from,to\n" + "".join(f'"{job}",end\n' for job in jobs)

    def path(text):
        return saved(tmp_path, text.replace("\n", "\r\n").encode(encoding))

    assert set(read(path(text))[1]) == {(job, "end") for job in jobs}
    line = text.count("\n") + 1
    for row, problem in {"a,": "to: the cell is", '"a,b\nc,d': "'\"a,b' has a quote"}.items():
        assert f"line {line}: {problem}" in refusal(path(text + row))
    assert f"line {line}: 'a,b,c' is not as wide" in refusal(path(text + "a,b,c"))


def test_the_encoding_is_judged_on_all_blocks(small_blocks, tmp_path):
    plain = "from,to\n" + "a,b\n" * 200
    assert ("b", "é") in read(saved(tmp_path, (plain + "b,é\n").encode("cp1252")), "cp1252")[1]
    mixed = "é,a\n".encode("cp1252") + plain.encode() + "b,é\n".encode()
    assert "mixes encodings" in refusal(saved(tmp_path, mixed))
    broken = plain.encode("utf-16") + b"\x00\xdc"
    assert "line 202: byte 0x00 is not utf-16" in refusal(saved(tmp_path, broken))


@pytest.mark.parametrize(
    ("header", "row", "delay"),
    [
        ("", "1 2\n", 0),
        ("", "1 2 5\n", 5),
        ("from,to,delay\n", '"1","2",5\n', 5),
        ("from,to,note\n", '1,2,"a\nb"\n', 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*third column")
def test_a_repeated_edge_is_not_held(header, row, delay, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 2**13)
    monkeypatch.setattr(rows, "_MANY_LINES", 100)

    def peak(repeats):
        path = saved(tmp_path, gzip.compress((header + row * repeats).encode()))
        tracemalloc.start()
        try:
            assert contents(cs.read(path))[1] == {(1, 2): delay}
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # which imports the reader
    assert peak(100_000) - peak(50_000) < 100_000  # Python's own buffers differ by version


def test_a_repeated_job_is_still_refused(tmp_path):
    path = saved(tmp_path, "job,parents\nb,\n" + "a,\n" * 20_000)
    assert "line 4: job: job 'a' is listed twice" in refusal(path)
