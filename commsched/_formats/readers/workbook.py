"""Excel and OpenDocument workbooks. A sheet's rows become lines of text, and are read as CSV is."""

import io
import re
from typing import Any

import numpy as np

from commsched._errors import CommschedError, missing_extra
from commsched._formats.contents.draft import Draft
from commsched._formats.contents.sheets import Sheet
from commsched._formats.readers.delimited import sheet_of
from commsched._formats.readers.frames import as_typed
from commsched._formats.reading import Reading
from commsched._formats.registry import suffix_of
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax import dialect
from commsched._formats.syntax.archives import NO_WORKBOOK, checked_archive
from commsched._formats.syntax.lines import Lines
from commsched._model.checks import shown
from commsched._model.columns import text_array


def read(file: File, reading: Reading) -> Sheet | Draft:
    content = file.content if isinstance(file.content, bytes) else file.content.read_bytes()
    if suffix_of(file.name) == ".mpp":
        raise CommschedError(
            "the file is Microsoft Project's, which is not read: export it as .xlsx"
        )
    if content.startswith(b"PK"):
        content = checked_archive(content, reading)
    sheets = {
        name: lines
        for name, rows in _sheets(content)
        if (lines := _lines(rows, reading)).numbers.size
    }
    if not sheets:
        raise CommschedError("the workbook is empty")
    heads = {name: lines.texts[: dialect.HEAD_LINES].to_pylist() for name, lines in sheets.items()}
    fit = (
        name for name, head in heads.items() if dialect.has_header(head, file.shape, "tsv", reading)
    )
    chosen = next(fit, next(iter(sheets)))
    if others := [name for name in sheets if name != chosen]:
        reading.notices.append(
            f"the sheet {shown(chosen)} is read, and not {names.listing(others)}"
        )
    return sheet_of(file.name, iter([sheets[chosen]]), file.shape, "tsv", reading)


def _sheets(content: bytes) -> list[tuple[str, list[list[Any]]]]:
    """The rows of each sheet that is not hidden."""
    try:
        import python_calamine as calamine
    except ImportError:
        raise missing_extra("reading a workbook", "sheets") from None
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [
            (sheet.name, book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # which cannot be imported
        if not is_panic and not isinstance(
            error, calamine.CalamineError | ValueError | OverflowError
        ):
            raise
        raise CommschedError(f"{NO_WORKBOOK} ({error})") from None


def _lines(rows: list[list[Any]], reading: Reading) -> Lines:
    """The rows that hold anything, with tabs between their cells. Each keeps its number."""
    filled = {number: row for number, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    margin = min(
        (next(at for at, cell in enumerate(row) if cell != "") for row in filled.values()),
        default=0,
    )
    texts = [
        "\t".join(_cell(cell, reading) for cell in row[margin:]) + "\n" for row in filled.values()
    ]
    return Lines(text_array(texts), np.array(list(filled), np.int64))


def _cell(value: Any, reading: Reading) -> str:
    if isinstance(value, float):
        return as_typed(value).replace(".", reading.decimal or ".")
    text = re.sub(r"\r\n?", "\n", str(value))
    # A # that no space follows starts an id or an error here, and never a comment.
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n]|^ *#(?! )', text) else text
