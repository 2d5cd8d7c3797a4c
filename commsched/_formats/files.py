"""Opening a file: its compression, its encoding and its format."""

import codecs
import gzip
import io
import os
import re
import zlib
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats.reading import LineError, Reading
from commsched._formats.suffixes import SUFFIXES

MAX_BYTES = 2**33  # of a file that is held in memory
_BLOCK_BYTES = 2**24
_HEAD_BYTES = 2**16

_MAGIC = {b"PAR1": "parquet", b"ARROW1": "arrow", b"\xff\xff\xff\xff": "arrow"}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or an Excel workbook: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz: unpack it, or use gzip",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DOT = re.compile(
    rb"(?:\s|//[^\n]*|#[^\n]*|/\*.*?\*/)*+(?:strict\s+)?(?:di)?graph\b\s*(?:\"[^\"]*\"|\S*?)\s*\{",
    re.IGNORECASE | re.DOTALL,
)
_STG = re.compile(rb"(?:\s|#[^\n]*)*+\d+[ \t]*\n\s*0[ \t]+\d")
_COMMENTS = re.compile(rb"(?:\s|%[^\n]*)*+")
_THREE_COUNTS = re.compile(rb"(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})\b")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


class File:
    """An input file. Parquet and Arrow stay on disk; the rest is read into memory."""

    def __init__(self, path: str | os.PathLike[str], reading: Reading) -> None:
        self.name, self._reading = os.fsdecode(path), reading
        if "\0" in self.name:
            raise CommschedError("a path cannot hold a NUL")
        self.path = Path(self.name)
        with open(self.name, "rb") as file:
            magic = file.peek(8)
            if self.path.is_file() and magic.startswith(tuple(_MAGIC)):
                self.content: Path | bytes = self.path
            else:
                self._check_length(os.fstat(file.fileno()).st_size)
                zipped = magic.startswith(b"\x1f\x8b")
                magic = self.content = self._read(gzip.GzipFile(fileobj=file) if zipped else file)
        if not magic:
            raise CommschedError("the file is empty")
        for start, kind in _FOREIGN.items():
            if magic.startswith(start):
                raise CommschedError(f"the file is {kind}")
        self._binary = next((kind for key, kind in _MAGIC.items() if magic.startswith(key)), None)

    def _check_length(self, length: int) -> None:
        if length > MAX_BYTES:
            raise CommschedError(f"text is limited to {MAX_BYTES >> 30} GiB: use Parquet")

    def _read(self, file: io.BufferedIOBase) -> bytes:
        content = io.BytesIO()
        try:
            while block := file.read(_BLOCK_BYTES):
                self._reading.run.check()
                self._check_length(content.tell() + len(block))
                content.write(block)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise CommschedError(f"the gzip data is truncated or damaged ({error})") from None
        return content.getvalue()

    @cached_property
    def text(self) -> bytes:
        """The content as UTF-8, with each line ended by a line feed."""
        if self._binary or not isinstance(self.content, bytes):
            raise CommschedError(f"the file is {self._binary}, not text")
        text = _as_utf8(self.content, self._reading).removeprefix(codecs.BOM_UTF8)
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (at := text.find(b"\0")) >= 0:
            raise LineError(line_at(text, at), "a NUL byte: the file is damaged, or is not text")
        if text.isspace() or not text:
            raise CommschedError("the file is empty")
        return text if text.endswith(b"\n") else text + b"\n"

    def format(self) -> str:
        """By its first bytes, else its suffix, else the look of its text."""
        if self._binary:
            return self._binary
        named = SUFFIXES.get(Path(self.name.lower().removesuffix(".gz")).suffix)
        if named not in (None, "mtx"):
            return named
        head = self.text[:_HEAD_BYTES]
        if _is_hyperdag(self.text):
            return "hyperdag"
        if named or head.lstrip().lower().startswith(b"%%matrixmarket"):
            return "mtx"
        if re.match(rb"\s*(\{\s*[\"}]|\[\s*[\[{\]])", head):
            return "json"
        return "dot" if _DOT.match(head) else "stg" if _STG.match(head) else "csv"


def line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1


def _is_hyperdag(text: bytes) -> bool:
    """It may carry a Matrix Market banner, or none. Its count of lines gives it away."""
    comments = _COMMENTS.match(text)
    assert comments is not None
    if re.search(rb"hyperdag|weighted-matrix", comments[0], re.IGNORECASE):
        return True
    counts = _THREE_COUNTS.match(text, comments.end())
    if counts is None:
        return False
    hyperedges, nodes, pins = map(int, counts.groups())
    if not 0 < hyperedges + nodes + pins <= text.count(b"\n") or not re.search(
        rb"\n[ \t]*\d+[ \t]+\d+[ \t]*(%[^\n]*)?\s*\Z", text[-200:]
    ):
        return False
    return len(re.findall(rb"(?m)^[ \t]*\d", text)) == 1 + hyperedges + nodes + pins


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    ends = pa.py_buffer(bytes(8) + len(content).to_bytes(8, "little"))
    text = pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(content)])
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _declared_encoding(content: bytes, reading: Reading) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if reading.encoding is None and len(head := content[:64]) >= 4:
        for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if high_bytes.count(0) > 0.75 * len(high_bytes) and any(head):
                return encoding
    return reading.encoding


def _looks_western(content: bytes) -> bool:
    """Accents stand among ASCII letters, and none of them is valid UTF-8."""
    return content.decode(errors="ignore").isascii() and not re.search(rb"[\x80-\xff]{3}", content)


def _as_utf8(content: bytes, reading: Reading) -> bytes:
    encoding = _declared_encoding(content, reading)
    if encoding in (None, "utf-8") and _is_utf8(content):
        return content
    if encoding is None and _looks_western(content):
        encoding = "cp1252"
        reading.notices.append("the text is not UTF-8 and is read as cp1252 (see --encoding)")
    try:
        return content.decode(encoding or "utf-8").encode()
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding or "utf-8", errors="replace")
        raise LineError(
            len(re.findall(r"\r\n?|\n", before)) + 1,
            f"byte {content[error.start]:#04x} is not {encoding or 'UTF-8'} text: "
            "name the encoding with --encoding, or encoding= in Python",
        ) from None
