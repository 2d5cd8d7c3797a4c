"""From the lines of delimited text to its cells. Lines are tidied, then Arrow splits them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from commsched._formats import cells
from commsched._formats.contents.shapes import Shape
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.syntax.dialect import SPACES, Dialect
from commsched._formats.syntax.layouts import second_table
from commsched._formats.syntax.lines import Lines, content, offsets
from commsched._model.columns import joined, text_array, to_flags, to_numpy
from commsched._runtime.arrays import Flags, Ints

_MAX_COLUMNS = 10_000
_MAX_RECORD_BYTES = 2**24  # between a quote and its end on a later line
_MAX_TYPED_ROWS = 20_000  # of a table that someone may have laid out by hand
_MANY_LINES = 2**14

_QUOTED = r'"(?:[^"]|"")*"'
ATTRIBUTES = r"[ \t]\{(?:'(?:weight|delay)':( [^,}]*))?\}"  # of NetworkX
_UNCLOSED = "has a quote that is not closed at the end of its cell"


class Rows:
    """The rows below a header, taken in a block of lines at a time. Only their cells are kept."""

    def __init__(self, found: Dialect, header_line: str, shape: Shape, reading: Reading) -> None:
        self.separator, self._header, self._header_line = (
            found.separator,
            found.header,
            header_line,
        )
        self._least, self._reading = len(found.header) or shape.least, reading
        self._open = Lines.of(b"")  # from a quote that the next block may close
        self._columns: list[list[pa.Array]] = []
        self.untrimmed: list[pa.ChunkedArray] = []  # of a short table, which may be an outline
        self._numbers: list[Ints] = []
        self._notices: dict[str, str] = {}  # the first of each kind

    def add(self, lines: Lines) -> None:
        self._reading.run.check()
        if "second table" in self._notices:
            return
        thinned = _thinned(lines)
        # A line that repeats may be a part of a quoted cell.
        is_safe = thinned is lines or not (len(self._open.texts) or _odd_quotes(thinned).any())
        lines = thinned if is_safe else lines
        if self.separator == SPACES:
            lines = _single_spaced(lines, self._header, self._reading)
        lines = self._open.followed_by(lines)
        if b'"' in content(lines.texts).to_pybytes():
            lines = self._records(lines)
        lines = lines if is_safe else _thinned(lines)
        if self.separator != SPACES:
            lines = self._without_headers(self._without_remarks(lines))
        if self._header and not self._columns and len(lines.texts) <= _MAX_TYPED_ROWS:
            lines = self._first_table(lines)
        if len(lines.texts):
            self._split(lines)

    def finish(self) -> tuple[list[pa.ChunkedArray], Ints]:
        """Trimmed cells by column, without empty columns at the end, and the line of each row."""
        self._open.refuse(np.ones(len(self._open.texts), bool), _UNCLOSED)
        self._reading.notices.extend(self._notices.values())
        empty = [[text_array([])] for _ in self._header]
        found = [pa.chunked_array(chunks) for chunks in self._columns or empty]
        while len(found) > max(len(self._header), 1) and not _filled(found[-1]).any():
            found.pop()
        return found, joined(self._numbers, np.int64)

    def _records(self, lines: Lines) -> Lines:
        """One entry for each record, whose quoted cells may span lines and lose their padding."""
        separator = self.separator
        mark, pad = f"[{separator}]", "" if separator == SPACES else " *"
        cell = rf'(?:{pad}{_QUOTED}{pad}|{pad}(?:[^" {separator}\n][^{separator}\n]*)?)'
        record = rf"^(?:\s*#.*|{cell}(?:{mark}{cell})*)\n$"
        if (broken := ~cells.matches(lines.texts, record)).any() or len(self._open.texts):
            lines, self._open = _joined_at_quotes(lines, broken)
            lines.refuse(~cells.matches(lines.texts, record), _UNCLOSED)
            if content(self._open.texts).size > max(_MAX_RECORD_BYTES, self._reading.id_limit):
                self._open.refuse(np.ones(1, bool), _UNCLOSED)
        if pad and cells.matches(lines.texts, rf'(^|{mark}) +"|" +({mark}|\n)').any():
            padded = rf" *({_QUOTED}|[^{separator}\n]*) *({mark}|\n)"
            return Lines(pc.replace_substring_regex(lines.texts, padded, r"\1\2"), lines.numbers)
        return lines

    def _without_remarks(self, lines: Lines) -> Lines:
        """Without comments and empty rows."""
        separator = self.separator
        comment = cells.matches(lines.texts, r"^ *#")
        if comment.any():
            comments = lines.where(comment)
            as_wide = to_numpy(pc.count_substring(comments.texts, separator)) + 1 >= self._least
            comments.refuse(
                as_wide & cells.matches(comments.texts, r"^ *#+[^#\s]"),
                "could be a comment or a row: put a space after the #, or quote the id",
            )
        empty = cells.matches(lines.texts, rf'^[\s\pZ]*("")?([{separator}][\s\pZ]*("")?)*\s*$')
        lines = lines.where(~comment & ~empty)
        if (inline := cells.matches(lines.texts, r'^[^"]* # ')).any():
            line = lines.numbers[inline.argmax()]
            notice = f"the # on line {line} is read as part of a cell, not as a comment"
            self._notices.setdefault("comment", notice)
        return lines

    def _without_headers(self, lines: Lines) -> Lines:
        """Files that were joined end to end each bring one."""
        if (
            self._header
            and (again := to_flags(pc.starts_with(lines.texts, self._header_line))).any()
        ):
            line = lines.numbers[again.argmax()]
            self._notices.setdefault("header", f"line {line} repeats the header, and is left out")
            return lines.where(~again)
        return lines

    def _first_table(self, lines: Lines) -> Lines:
        if (row := second_table(lines, self.separator, self._header)) is None:
            return lines
        self._open = Lines.of(b"")
        self._notices["second table"] = (
            f"a second table starts on line {lines.numbers[row]}, and all from there is left out"
        )
        return Lines(lines.texts[:row], lines.numbers[:row])

    def _split(self, lines: Lines) -> None:
        separator, header = self.separator, self._header
        named = max((at + 1 for at, name in enumerate(header) if name), default=0)
        width = len(self._columns) or max(named, int(_widths(lines.texts[:1], separator)[0]))
        if width > _MAX_COLUMNS:
            raise LineError(int(lines.numbers[0]), f"a row is limited to {_MAX_COLUMNS:,} cells")
        try:
            untrimmed = _cells(lines.texts, separator, width)
        except pa.ArrowInvalid:
            widths = _widths(lines.texts, separator)
            due = named if named and not self._columns and np.any(widths == named) else width
            lines.refuse(widths != due, f"is not as wide as the table, whose rows have {due} cells")
            raise
        found = [pc.utf8_trim_whitespace(column) for column in untrimmed]
        if not self._columns and len(lines.texts) <= _MAX_TYPED_ROWS:
            self.untrimmed = untrimmed
        for extra in found[len(header) :] if header else []:
            problem = f"has more cells than the header: quote a cell that holds {separator!r}"
            lines.refuse(_filled(extra), problem)
        self._columns = self._columns or [[] for _ in found]
        for chunks, column in zip(self._columns, found, strict=True):
            chunks.extend(column.chunks)
        self._numbers.append(lines.numbers)


def _thinned(lines: Lines) -> Lines:
    """If most lines repeat, as gzip makes cheap, only the first two of each.

    An edge counts once however often it is given, and two show that a job is listed twice.
    """
    if len(lines.texts) < _MANY_LINES:
        return lines
    encoded = pc.dictionary_encode(lines.texts)
    if 2 * len(encoded.dictionary) > len(lines.texts):
        return lines
    kind, rows = to_numpy(encoded.indices), np.arange(len(lines.texts), dtype=np.int32)
    keep = np.zeros(len(rows), bool)
    for _ in range(2):
        first = np.zeros(len(encoded.dictionary), np.int32)
        first[kind[~keep][::-1]] = rows[~keep][::-1]
        keep[first] = True
    return lines.where(keep)


def _odd_quotes(lines: Lines) -> Flags:
    return to_numpy(pc.count_substring(lines.texts, '"')) % 2 == 1


def _joined_at_quotes(lines: Lines, broken: Flags) -> tuple[Lines, Lines]:
    """The whole records, and the lines from a quote that stays open.

    A record that opens a quote runs to the next line with an odd number of them.
    """
    odd = _odd_quotes(lines)
    starts = np.concatenate([[True], np.cumsum(odd) % 2 == 0])
    if np.any((broken != odd) & starts[:-1]):  # some quote, as in `5" disk`, opens nothing
        starts[:], closing = True, np.append(np.flatnonzero(odd), len(odd))
        for first in np.flatnonzero(broken):
            if starts[first]:
                starts[first + 1 : closing[np.searchsorted(closing, first, "right")] + 1] = False
    cuts = np.flatnonzero(starts)
    buffers = [None, pa.py_buffer(offsets(lines.texts)[cuts]), lines.texts.buffers()[2]]
    texts = pa.Array.from_buffers(pa.large_string(), len(cuts) - 1, buffers)
    return Lines(texts, lines.numbers[cuts[:-1]]), lines.after(int(cuts[-1]))


def _single_spaced(lines: Lines, header: list[str], reading: Reading) -> Lines:
    """Without comments, and with one space between cells."""
    lines = lines.where(~cells.matches(lines.texts, r"^\s*(#|$)"))
    texts = lines.texts
    if cells.matches(texts, r"^ |\t|  | \n| [#{]").any():
        texts = cells.replaced(texts, rf'^((?:{_QUOTED}|[^"])*?)[ \t]#.*', r"\1")
        texts = cells.replaced(texts, ATTRIBUTES, r"\1")
        texts = cells.replaced(texts, rf"[ \t]*({_QUOTED}|[^ \t\n]+)[ \t]*", r"\1 ")
        texts = cells.replaced(texts, r" \n", "\n")
    if header and names.candidates("parents", header, reading.columns) == header[-1:]:
        others = rf"(?:\S+ ){{{min(len(header) - 2, 100)}}}\S+"  # the rest of a line is parents
        texts = cells.replaced(texts, rf'^({others})(?: ([^"\n]*))?\n', '\\1 "\\2"\n')
    return Lines(texts, lines.numbers)


def _widths(texts: pa.Array, separator: str) -> Ints:
    bare = cells.replaced(texts, rf"(^|[{separator}]){_QUOTED}", r"\1")
    return to_numpy(pc.count_substring(bare, separator)) + 1


def _cells(texts: pa.Array, separator: str, width: int) -> list[pa.ChunkedArray]:
    labels = list(map(str, range(width)))
    longest = int(np.diff(offsets(texts)).max())
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content(texts)),
        pyarrow.csv.ReadOptions(
            column_names=labels, block_size=min(max(2**21, 2 * longest), 2**30)
        ),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(labels, pa.large_string())),
    )
    return table.columns


def _filled(column: pa.ChunkedArray) -> Flags:
    return to_numpy(pc.binary_length(column)) > 0
