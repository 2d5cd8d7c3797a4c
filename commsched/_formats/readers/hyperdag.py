"""HyperDAG files, version 1: hyperedges, nodes, then the pins that join them."""

import re

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.draft import Draft
from commsched._formats.reading import Reading
from commsched._formats.roles import names
from commsched._formats.roles.needs import LABELS, named, notice_unused, without_kinds
from commsched._formats.sources.files import File
from commsched._formats.syntax.lines import Words
from commsched._model.columns import to_arrow
from commsched._runtime.arrays import Floats, Ints

# The format leaves the meaning of further numbers open. Some writers name them in a comment.
_LEGENDS = {
    "size": re.compile(rb"(?im)^%+[ \t]*hyperedges:[ \t]*(id\b.*)"),
    "duration": re.compile(rb"(?im)^%+[ \t]*(?:vertices|nodes):[ \t]*(id\b.*)"),
}


_COMMENTS = re.compile(rb"(?:\s|%[^\n]*)*+")
_FIRST_NUMBER = re.compile(rb"\n[ \t]*(\d{1,18})(?=\s)")
_THREE_COUNTS = re.compile(rb"(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})\b")


def recognises(file: File) -> bool:
    """It may carry a Matrix Market banner, or none. Its count of lines gives it away."""
    comments = _COMMENTS.match(file.head)
    assert comments is not None
    if re.search(rb"hyperdag|weighted-matrix", comments[0], re.IGNORECASE):
        return True
    counts = _THREE_COUNTS.match(file.head, comments.end())
    if counts is None:
        return False
    hyperedges, nodes, pins = map(int, counts.groups())
    # A long list of edges is told apart here, before it is held whole.
    starts = list(map(int, _FIRST_NUMBER.findall(file.head, counts.end())))
    section = starts[: hyperedges or nodes]
    if len(starts) > hyperedges + nodes + pins or len(set(section)) < len(section):
        return False
    if max(section, default=0) >= (hyperedges or nodes):
        return False
    text = file.text
    if not 0 < hyperedges + nodes + pins <= text.count(b"\n") or not re.search(
        rb"\n[ \t]*\d+[ \t]+\d+[ \t]*(%[^\n]*)?\s*\Z", text[-200:]
    ):
        return False
    return len(re.findall(rb"(?m)^[ \t]*\d", text)) == 1 + hyperedges + nodes + pins


def _weights(
    role: str, text: bytes, words: Words, rows: Ints, reading: Reading
) -> dict[str, Floats]:
    """For a section's lines, the columns of `role` and of needs, in the order of their numbers."""
    numbers = words.numbered(rows, "node" if role == "duration" else "hyperedge")
    if len(rows) == 0:
        return {}
    legend = _LEGENDS[role].search(text)
    positions = [str(at + 1) for at in range(words.counts[rows].max())]
    labels = positions if legend is None else legend[1].decode().split()
    chosen, found = reading.columns, {}
    for each in (role, *(need for need in without_kinds(named(chosen)) if need not in LABELS)):
        among = positions if chosen.get(each) in positions else labels
        is_here = each == role or names.candidates(each, among, chosen)
        if is_here and (column := names.find(each, among, chosen)) is not None:
            found[each] = among.index(column)
    if role not in chosen:
        free = [name for at, name in enumerate(labels) if at and at not in found.values()]
        own = labels[found[role]] if role in found else None
        notice_unused({role: own}, {}, free, free, reading)
    order = np.argsort(numbers)
    return {each: words.spans(rows, at, f"the {each}")[order] for each, at in found.items()}


def read(file: File, reading: Reading) -> Draft:
    text = file.text
    version = re.search(rb"(?m)^% HyperDAG file format v(\d{1,9})", text[:1000])
    if version and int(version[1]) != 1:
        raise CommschedError(f"only version 1 of HyperDAG is read, not {int(version[1])}")
    words = Words(text, "%")
    n_hyperedges, n_jobs, n_pins = words.header("the hyperedges", "the nodes", "the pins")
    words.check_size(n_jobs, n_pins - n_hyperedges)
    words.expect(1 + n_hyperedges + n_jobs + n_pins)
    sections = np.split(np.arange(1, len(words)), [n_hyperedges, n_hyperedges + n_jobs])
    of_results = _weights("size", text, words, sections[0], reading)
    of_jobs = _weights("duration", text, words, sections[1], reading)
    pins = sections[2]
    hyperedge, node = words.integers(pins, 0, "the hyperedge"), words.integers(pins, 1, "the node")
    words.refuse(pins, hyperedge >= n_hyperedges, f"is outside hyperedges 0 to {n_hyperedges - 1}")
    words.refuse(pins, node >= n_jobs, f"is outside nodes 0 to {n_jobs - 1}")
    first_pin = np.full(n_hyperedges, -1)
    first_pin[hyperedge[::-1]] = np.arange(n_pins)[::-1]
    later = first_pin[hyperedge] != np.arange(n_pins)
    hyperedge, node = hyperedge[later], node.astype(np.int32)
    source, target = node[first_pin[hyperedge]], node[later]
    sizes = of_results.pop("size")[hyperedge] if "size" in of_results else None
    duration, used = of_jobs.pop("duration", None), first_pin >= 0
    for role, amounts in of_results.items():  # a job holds that of each hyperedge which it starts
        of_jobs[role] = np.bincount(node[first_pin[used]], amounts[used], n_jobs)
    return Draft(to_arrow(np.arange(n_jobs)), source, target, duration, size=sizes, needs=of_jobs)
