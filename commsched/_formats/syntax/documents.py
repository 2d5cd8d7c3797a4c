"""JSON documents: parsed within limits, with faults named by line or by path."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.contents.records import Records
from commsched._formats.reading import MAX_DEPTH, LineError
from commsched._formats.registry import BY_NAME, suffix_of
from commsched._formats.sources.files import File, line_at
from commsched._model.checks import shown

_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?')
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}


def _check_depth(text: bytes) -> None:
    bare = _STRING.sub(b"", text).translate(None, bytes(set(range(256)) - set(b"[]{}\n")))
    marks = np.frombuffer(bare, np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    too_deep = np.cumsum(steps, dtype=np.int32) > MAX_DEPTH
    if too_deep.any():
        line = line_at(bare, int(too_deep.argmax()))
        raise LineError(line, f"nesting is limited to {MAX_DEPTH} levels")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if value is not found[key] and value != found[key]:
                raise ValueError(f"the key {shown(key)} has two values in one object")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def parse(text: bytes) -> Any:
    _check_depth(text)
    return _loaded(text)


def _loaded(text: bytes, first_line: int = 1) -> Any:
    try:
        return _DECODER.decode(text.decode().rstrip())
    except json.JSONDecodeError as error:
        raise LineError(
            first_line - 1 + error.lineno, f"malformed JSON at column {error.colno}: {error.msg}"
        ) from None
    except ValueError as error:
        raise CommschedError(f"malformed JSON: {error}") from None


def is_json(file: File) -> bool:
    return suffix_of(file.name) == ".json" or _START.match(file.head) is not None


def document_of(file: File) -> Any:
    """Parsed once, however many formats look at it."""
    if file.parsed is None:
        file.parsed = _parse_lines(file.text) if _is_json_lines(file) else parse(file.text)
    return file.parsed


def _is_json_lines(file: File) -> bool:
    if file.format == "jsonl" or suffix_of(file.name) in BY_NAME["jsonl"].suffixes:
        return file.head.lstrip().startswith(b"{")
    return re.match(rb"\s*\{.*\}\s*\n\s*\{", file.head) is not None


class JsonLines(list[Any]):
    """The value on each line that has one."""

    numbers: list[int]


def _parse_lines(text: bytes) -> JsonLines:
    _check_depth(text)
    lines = {at: line for at, line in enumerate(text.split(b"\n"), 1) if line.strip()}
    values = JsonLines(_loaded(line, at) for at, line in lines.items())
    values.numbers = list(lines)
    return values


def has_key(file: File, *keys: str) -> bool:
    """Whether the file is a JSON object with one of `keys`."""
    document = document_of(file) if is_json(file) else None
    return isinstance(document, dict) and any(key in document for key in keys)


def graph_object(file: File) -> dict[str, Any]:
    if not isinstance(document := document_of(file), dict):
        raise CommschedError("a graph in JSON is one object, not a list or a value")
    return document


def member(parent: dict[str, Any], path: str, kind: type, default: Any = None) -> Any:
    """The value under the last key of `path`. Without a `default`, it must be there."""
    value = parent.get(path.rpartition(".")[2])
    if value is None and default is None:
        raise CommschedError(f"{path} is missing")
    if value is not None and not isinstance(value, kind):
        raise CommschedError(f"{path} must be {_KINDS[kind]}, not {shown(value)}")
    return default if value is None else value


def objects_in(items: list[Any], path: str) -> list[dict[str, Any]]:
    for at, item in enumerate(items):
        if not isinstance(item, dict):
            raise CommschedError(f"{path}[{at}] must be an object, not {shown(item)}")
    return items


def objects(parent: dict[str, Any], path: str, default: Any = None) -> list[dict[str, Any]]:
    return objects_in(member(parent, path, list, default), path)


Items = Sequence[Mapping[str, Any]]


def records_at(items: Items, path: str) -> Records:
    return Records(items, lambda row, problem: CommschedError(f"{path}[{row}]: {problem}"))


def _is_id(value: Any) -> bool:
    return type(value) in (str, int)


def positions_by(items: Items, path: str, key: str) -> dict[Any, int]:
    position: dict[Any, int] = {}
    for at, item in enumerate(items):
        if not _is_id(name := item.get(key)):
            raise CommschedError(f"{path}[{at}].{key} must be text, not {shown(name)}")
        if position.setdefault(name, at) != at:
            raise CommschedError(f"{path}[{at}]: {shown(name)} is listed twice")
    return position


def look_up(position: Mapping[Any, int], name: Any, place: str, noun: str = "job") -> int:
    if not _is_id(name) or name not in position:
        raise CommschedError(f"{place}: unknown {noun} {shown(name)}")
    return position[name]
