"""Rows of graphs and schedules as CSV, JSON and DOT. Job names stay text in each."""

import json
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commsched._errors import CommschedError
from commsched._formats import cells, stamps
from commsched._formats.syntax.dot import ESCAPES
from commsched._formats.syntax.lines import content
from commsched._formats.values.ids import NO_JOB, guarded, look_whole
from commsched._formats.values.needs import NO_VALUE
from commsched._model.checks import shown
from commsched._model.columns import is_text, text_array, to_arrow, to_numpy
from commsched._model.dag import STRUCTURE
from commsched._model.needs import Needs

Blocks = Iterator[bytes | pa.Buffer]

_LOST_IN_CSV = (
    r"[\s\pZ\x0b\x1c-\x1f\x85]$",  # cells are trimmed
    r"[\r\x00]|(^|\n)\x{feff}",
    r'^\[".*"\]$',  # a list of parents
    NO_JOB,
)
_JSON_ESCAPES = {char: json.dumps(char)[1:-1] for char in ["\\", '"', *map(chr, range(32))]}


def _literal(text: str) -> pa.Scalar:
    return text_array([text])[0]


def _concatenated(*parts: str | pa.Array) -> pa.Array:
    """Row by row."""
    texts = [_literal(part) if isinstance(part, str) else cells.one_array(part) for part in parts]
    return pc.binary_join_element_wise(*texts, _literal(""))


def _in_quotes(ids: pa.Array, escapes: dict[str, str]) -> pa.Array:
    if not is_text(ids.type):
        return ids
    if cells.matches(ids, r'["\\\x00-\x1f]').any():
        for char, escape in escapes.items():
            ids = pc.replace_substring(ids, char, escape)
    return _concatenated('"', ids, '"')


def _joined(lists: pa.Array, items: pa.Array, separator: str) -> pa.Array:
    texts = pa.ListArray.from_arrays(lists.offsets, cells.one_array(items))
    return pc.binary_join(texts, _literal(separator))


def _arrays(table: pa.Table) -> dict[str, pa.Array]:
    return {name: table[name].combine_chunks() for name in table.column_names}


def check_csv_ids(ids: pa.Array) -> None:
    if is_text(ids.type) and (lost := cells.matches(ids, "|".join(_LOST_IN_CSV))).any():
        job = shown(ids[int(lost.argmax())].as_py())
        raise CommschedError(f"job {job} would not be read back from CSV: write Parquet")


def check_csv_graph_ids(ids: pa.Array) -> None:
    """A schedule's ids are read as its graph's type, but a graph's have only their looks."""
    if is_text(ids.type) and look_whole(ids) and (lost := cells.matches(ids, "[.eE]")).any():
        job = shown(ids[int(lost.argmax())].as_py())
        raise CommschedError(f"job {job} would be read back from CSV as a number: write Parquet")


def check_labels(needs: Needs) -> None:
    """In text, an empty cell or 'none' says that a job has no pin or no group."""
    in_header = {
        "kind": text_array(needs.kinds),
        "resource": text_array(list(needs.resources or ())),
    }
    given = {**in_header, "host": needs.host, "group": needs.together}
    for noun, labels in given.items():
        if labels is not None and is_text(labels.type):
            labels = labels.drop_null()
            odd = (r"^\s|\n|\t" if noun in in_header else NO_VALUE, *_LOST_IN_CSV)
            if (lost := cells.matches(labels, "|".join(f"(?:{one})" for one in odd))).any():
                label = shown(labels[int(lost.argmax())].as_py())
                raise CommschedError(
                    f"{noun} {label} would not be read back from text: write Parquet"
                )


def _csv_cells(texts: pa.Array) -> pa.Array:
    texts = guarded(texts)
    # Any separator is quoted, as a spreadsheet may split at another than the file's own.
    special = cells.matches(texts, r'[",;|#\s]')
    if not special.any():
        return texts
    return cells.where(special, _in_quotes(texts, {'"': '""'}), texts)


def csv_blocks(tables: Iterable[pa.Table], separator: str, ids: pa.Array) -> Blocks:
    # Lists of names that hold a separator are written as JSON.
    plain_lists = not is_text(ids.type) or not cells.matches(ids, r"[;|,\s\pZ\[]|^-$").any()
    for number, table in enumerate(tables):
        if number == 0:
            header = _csv_cells(text_array(table.column_names)).to_pylist()
            yield (separator.join(header) + "\n").encode()
        parts: list[str | pa.Array] = []
        for name, column in _arrays(table).items():
            if name == "parents" and not plain_lists:
                names = _in_quotes(column.flatten(), _JSON_ESCAPES)
                lists = _concatenated("[", _joined(column, names, ", "), "]")
                column = cells.replaced(lists, r"^\[\]$", "")
            elif pa.types.is_list(column.type):
                column = _joined(column, column.flatten(), " ")
            elif column.null_count:
                column = pc.coalesce(cells.one_array(column), _literal(""))
            parts += [_csv_cells(column) if is_text(column.type) else column, separator]
        yield content(_concatenated(*parts[:-1], "\n"))


def json_blocks(tables: Iterable[pa.Table], stamp: stamps.Stamp) -> Blocks:
    yield stamps.as_json(stamp)[:-1].encode() + b', "rows": ['
    for number, table in enumerate(tables):
        parts: list[str | pa.Array] = []
        for name, column in _arrays(table).items():
            if pa.types.is_floating(column.type):
                column = pc.if_else(pc.is_finite(column), column, pa.nulls(len(column)))
            values = cells.one_array(_in_quotes(column, _JSON_ESCAPES))
            values = pc.coalesce(values, _literal("null"))
            parts += [f', "{name}": ' if parts else f',\n{{"{name}": ', values]
        block = content(_concatenated(*parts, "}"))
        yield block[1:] if number == 0 else block
    yield b"\n]}\n"


def _dot_numbers(numbers: pa.Array) -> pa.Array:
    """DOT's numerals have no exponent."""
    return cells.replaced(cells.one_array(numbers), "^(.*e.*)$", r'"\1"')


def _dot_head(rows: dict[str, pa.Array], stamp: stamps.Stamp) -> str:
    kind = "text" if is_text(rows["job"].type) else "integer"
    about = f"{stamps.VERSION_ATTRIBUTE}={stamp['format_version']}, commsched_ids={kind}"
    labels = (name for name in ("host", "together") if name in rows)
    if integers := " ".join(name for name in labels if not is_text(rows[name].type)):
        about += f', commsched_integers="{integers}"'
    return f"digraph {{\n  graph [{about}];\n"


def _dot_attributes(rows: dict[str, pa.Array], escapes: dict[str, str]) -> pa.Array:
    """Of each job. A null is left out."""
    attributes = []
    for name, column in rows.items():
        if name not in STRUCTURE:
            key = (
                name if name.isidentifier() else _in_quotes(text_array([name]), escapes)[0].as_py()
            )
            values = _in_quotes(column, escapes) if is_text(column.type) else _dot_numbers(column)
            attributes.append(_concatenated(f"{key}=", values))
    return pc.binary_join_element_wise(*attributes, _literal(", "), null_handling="skip")


def dot_blocks(nodes: Iterable[pa.Table], edges: Iterable[pa.Table], stamp: stamps.Stamp) -> Blocks:
    """All nodes come first, so that they are read back in their order."""
    escapes = {**ESCAPES, '"': '\\"'}
    for number, rows in enumerate(map(_arrays, nodes)):
        if number == 0:
            yield _dot_head(rows, stamp).encode()
        job, attributes = _in_quotes(rows["job"], escapes), _dot_attributes(rows, escapes)
        yield content(_concatenated("  ", job, " [", attributes, "];\n"))
    for rows in map(_arrays, edges):
        counts = to_numpy(rows["parents"].value_lengths())
        targets = rows["job"].take(to_arrow(np.repeat(np.arange(len(counts)), counts)))
        source, target = (_in_quotes(end, escapes) for end in (rows["parents"].flatten(), targets))
        own: list[str | pa.Array] = []
        for name in ("delay", "size"):
            if f"{name}s" in rows:
                own += [
                    f", {name}=" if own else f" [{name}=",
                    _dot_numbers(rows[f"{name}s"].flatten()),
                ]
        yield content(_concatenated("  ", source, " -> ", target, *own, "];\n" if own else ";\n"))
    yield b"}\n"
