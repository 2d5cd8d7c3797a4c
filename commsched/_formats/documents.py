"""JSON documents: parsed within limits, with faults named by line or by path."""

import json
import re
from typing import Any

import numpy as np

from commsched._errors import CommschedError
from commsched._formats.files import line_at
from commsched._formats.reading import MAX_DEPTH, LineError, shown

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


def parse(text: bytes) -> Any:
    _check_depth(text)
    try:
        return json.loads(text.decode().rstrip(), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise LineError(
            error.lineno, f"malformed JSON at column {error.colno}: {error.msg}"
        ) from None
    except ValueError as error:
        raise CommschedError(f"malformed JSON: {error}") from None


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
