"""An input file, which is read once from start to end, as it may be a pipe."""

import io
import os
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from commsched._errors import CommschedError
from commsched._formats.contents.shapes import GRAPH, Shape
from commsched._formats.reading import Reading
from commsched._formats.registry import FORMATS
from commsched._formats.sources.encodings import declared_encoding, text_blocks
from commsched._formats.sources.streams import GZIP_MAGIC, STANDARD_INPUT, byte_blocks, gunzipped

MAX_BYTES = 2**33  # unpacked, of all but Parquet and Arrow on disk
_HEAD_BYTES = 2**16

_MAGIC = {magic: format.name for format in FORMATS for magic in format.magic}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# How the text of a graph begins when commsched has stored it.
_STORED = re.compile(
    rb"job([,\t])parents\1duration(:|(\1delays)?(\1sizes)?\r?\n)|digraph \{\s+graph \[commsched_"
)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def name_of(source: object) -> str:
    """For messages. An object has none."""
    if not isinstance(source, str | os.PathLike):
        return ""
    return "standard input" if source == STANDARD_INPUT else os.fsdecode(source)


class File:
    """A reader takes one of `content`, `text` and `text_blocks`, and may look at `head` first."""

    def __init__(
        self, path: str | os.PathLike[str], reading: Reading, shape: Shape = GRAPH
    ) -> None:
        self.name, self._reading = name_of(path), reading
        self.shape = shape  # of the table that the caller expects
        self.format: str | None = None
        self.parsed: Any = None  # a document that several formats look at
        if "\0" in self.name:
            raise CommschedError("a path cannot hold a NUL")
        blocks = byte_blocks(path, reading.run)
        self._first = next(blocks, b"")
        self._on_disk = Path(self.name) if path != STANDARD_INPUT and os.path.isfile(path) else None
        if self._first.startswith(GZIP_MAGIC):
            blocks = gunzipped(chain([self._first], blocks), reading.run)
            self._first, self._on_disk = next(blocks, b""), None
        self._rest = _limited(blocks, len(self._first))
        if not self._first:
            raise CommschedError("the file is empty")
        for start, kind in _FOREIGN.items():
            if self._first.startswith(start):
                raise CommschedError(f"the file is {kind}")
        self.binary = next(
            (_MAGIC[start] for start in _MAGIC if self._first.startswith(start)), None
        )
        if self._on_disk and not self.binary:
            _check_length(self._on_disk.stat().st_size)
        if _STORED.match(self._first):
            reading.allow_any_id()
        self._unread = text_blocks(self._first, self._rest, reading)
        self._ahead: list[bytes] = []

    def seems_binary(self) -> bool:
        """Whether it has control characters, first or often, that no encoding explains."""
        if self.binary or declared_encoding(self._first, self._reading) not in (None, "utf-8"):
            return False
        start, head = self._first[:32], self._first[:4096].replace(b"\0", b"")
        return len(_CONTROL.findall(start)) > 1 or len(_CONTROL.findall(head)) > 1 + len(head) / 50

    @cached_property
    def content(self) -> Path | bytes:
        """Of a binary format: its path, if it can be read in place."""
        return self._on_disk or _joined(chain([self._first], self._rest))

    @cached_property
    def head(self) -> bytes:
        """The start of `text`."""
        if self.binary:
            raise CommschedError(f"the file is {self.binary}, not text")
        length = 0
        while length < _HEAD_BYTES and (block := next(self._unread, None)):
            self._ahead.append(block)
            length += len(block)
        head = b"".join(block[:_HEAD_BYTES] for block in self._ahead)[:_HEAD_BYTES]
        if length < _HEAD_BYTES and not head.strip():
            raise CommschedError("the file is empty")
        return head

    @cached_property
    def text(self) -> bytes:
        """The content as UTF-8, with each line ended by a line feed."""
        self._ahead = [_joined(self.text_blocks())]
        return self._ahead[0]

    def text_blocks(self) -> Iterator[bytes]:
        """`text` in blocks of whole lines, none of which is kept."""
        _ = self.head  # refuses what is no text
        while self._ahead:
            yield self._ahead.pop(0)
        yield from self._unread


def _check_length(length: int) -> None:
    if length > MAX_BYTES:
        raise CommschedError(f"text is limited to {MAX_BYTES >> 30} GiB: use Parquet")


def _limited(blocks: Iterator[bytes], length: int) -> Iterator[bytes]:
    for block in blocks:
        _check_length(length := length + len(block))
        yield block


def _joined(blocks: Iterator[bytes]) -> bytes:
    """Unlike `bytes.join`, this does not hold everything twice."""
    whole = io.BytesIO()
    whole.writelines(blocks)
    return whole.getvalue()


def line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1
