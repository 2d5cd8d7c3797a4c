"""Tables in JSON or JSON Lines. Any JSON that no other format recognises ends here."""

from typing import Any, NoReturn

import pyarrow as pa

from commsched._errors import CommschedError
from commsched._formats import stamps
from commsched._formats.contents.shapes import GRAPH, SCHEDULE
from commsched._formats.contents.sheets import Sheet
from commsched._formats.readers.frames import RecordSheet
from commsched._formats.reading import LineError, Reading
from commsched._formats.roles import names
from commsched._formats.sources.files import File
from commsched._formats.syntax import documents
from commsched._model import columns


def recognises(file: File) -> bool:
    return documents.is_json(file)


def read(file: File, reading: Reading) -> Sheet:
    """An object with `rows`, or just a list of rows."""
    document = documents.document_of(file)
    if file.shape is not SCHEDULE:
        return _table(file, document, reading)
    stamp = document if isinstance(document, dict) else {"rows": document}
    stamps.check_version(stamp)
    if "rows" not in stamp:
        raise CommschedError(
            "a schedule in JSON is a list of rows, or has one under the key 'rows'; "
            f"found {names.listing(list(stamp))}"
        )
    rows = documents.objects(stamp, "rows")
    keys = list(rows[0]) if rows else list(SCHEDULE.unnamed)
    keys = [key for role in SCHEDULE.unnamed for key in names.candidates(role, keys, {})] or keys
    arrays = [columns.as_column(key, [row.get(key) for row in rows]) for key in keys]
    sheet = Sheet(file.name, pa.Table.from_arrays(arrays, keys), reading)
    sheet.stamp = {key: value for key, value in stamp.items() if key != "rows"}
    return sheet


def _table(file: File, document: Any, reading: Reading) -> Sheet:
    """Of jobs or edges."""
    if not isinstance(document, list) or not document:
        if file.shape is GRAPH:
            _refuse_as_graph(documents.graph_object(file))
        raise CommschedError("a table in JSON is a list of objects, or has one on each line")
    rows = documents.records_at(documents.objects_in(document, "rows"), "rows")
    if isinstance(document, documents.JsonLines):
        rows = rows._replace(fault=lambda row, problem: LineError(document.numbers[row], problem))
    return RecordSheet(file.name, rows, rows.names(), reading)


def _refuse_as_graph(document: dict[str, Any]) -> NoReturn:
    if document.get("kind") == "schedule":
        raise CommschedError("this is a schedule, not a graph")
    raise CommschedError(
        "expected WfFormat (the key 'workflow'), SAGA's format ('task_graph'), node-link JSON "
        "('nodes' with 'edges' or 'links'), or a list of jobs or edges; "
        f"found {names.listing(list(document))}"
    )
