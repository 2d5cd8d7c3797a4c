"""Text in any encoding and with any line ends, as blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats.reading import LineError, Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{,80}encoding=["']([\w-]{1,40})""")
_WESTERN = "cp1252"
_BETWEEN_IDS = b' \t,;|"'


class _LongWord(Exception):
    """More text without a separator than an id may have."""


def text_blocks(first: bytes, rest: Iterator[bytes], reading: Reading) -> Iterator[bytes]:
    """Each ends with a line feed."""
    encoding = declared_encoding(first, reading)
    blocks: Iterator[bytes] = chain([first], rest)
    if encoding is not None and encoding != "utf-8":
        blocks = _recoded(blocks, encoding)
    guess, line = None, 1
    try:
        for text in _whole_lines(blocks, reading):
            if encoding is None and not text.isascii():
                guess = _guessed_encoding(text, guess, reading)
            if guess == _WESTERN:
                text = text.decode(guess).encode()
            elif not _is_utf8(text):
                text.decode()  # raises, with the place
            if (at := text.find(b"\0")) >= 0:
                problem = "a NUL byte: the file is damaged, or is not text"
                raise LineError(line + text.count(b"\n", 0, at), problem)
            yield text.removeprefix(codecs.BOM_UTF8) if line == 1 else text
            line += text.count(b"\n")
    except UnicodeDecodeError as error:
        if encoding in (None, "utf-8"):  # `_recoded` hands on all that is before its fault
            line += error.object.count(b"\n", 0, error.start)
        raise LineError(
            line,
            f"byte {error.object[error.start]:#04x} is not {encoding or 'UTF-8'} text: "
            "name the encoding with --encoding, or encoding= in Python",
        ) from None
    except _LongWord:
        raise LineError(line, reading.id_too_long()) from None


def declared_encoding(content: bytes, reading: Reading) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if reading.encoding is None and len(head := content[:64]) >= 4:
        for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if high_bytes.count(0) > 0.75 * len(high_bytes) and any(head):
                return encoding
    if reading.encoding is None and (declared := _XML_ENCODING.match(content)):
        with suppress(LookupError, ValueError):
            name = codecs.lookup(declared[1].decode()).name
            if "<".encode(name) == b"<" and name not in ("utf-8", "ascii"):  # often there by habit
                return name
    if reading.encoding in ("utf-16", "utf-32"):  # without a mark, as Windows writes them
        return f"{reading.encoding}-le"
    return reading.encoding


def _guessed_encoding(text: bytes, so_far: str | None, reading: Reading) -> str:
    """The first block with other than ASCII decides, and the rest must agree."""
    # Western accents stand among ASCII letters, and none of them is valid UTF-8.
    is_western = (
        so_far != "utf-8"
        and not _is_utf8(text)
        and text.decode(errors="ignore").isascii()
        and not re.search(rb"[\x80-\xff]{3}", text)
    )
    if is_western:
        reading.notices.append(f"the text is not UTF-8 and is read as {_WESTERN} (see --encoding)")
    elif so_far == _WESTERN:
        raise CommschedError("the text mixes encodings: save it as UTF-8, or give --encoding")
    return _WESTERN if is_western else "utf-8"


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


def _recoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in blocks:
            yield decoder.decode(block).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeDecodeError as error:
        yield error.object[: error.start].decode(encoding, errors="replace").encode()
        raise


def _whole_lines(blocks: Iterator[bytes], reading: Reading) -> Iterator[bytes]:
    """Raises `_LongWord` for a block that is all one word, before a line of them is held."""
    unfinished: list[bytes] = []
    after_return = False
    for block in filter(None, blocks):
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if end := block.rfind(b"\n") + 1:
            yield b"".join([*unfinished, block[:end]])
            unfinished.clear()
        elif len(block) > reading.id_limit and not any(mark in block for mark in _BETWEEN_IDS):
            raise _LongWord
        unfinished.append(block[end:])
    if any(unfinished):
        yield b"".join([*unfinished, b"\n"])
