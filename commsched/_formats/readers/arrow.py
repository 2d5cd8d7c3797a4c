"""Arrow IPC files and streams."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from commsched._formats.contents.sheets import Sheet, check_rows
from commsched._formats.readers.frames import with_range_index
from commsched._formats.reading import Reading
from commsched._formats.sources.files import File


class IpcSheet(Sheet):
    """An Arrow IPC file or stream. Unless it is compressed, its columns are mapped, not read."""

    def __init__(self, name: str, content: Path | bytes, reading: Reading) -> None:
        in_memory = isinstance(content, bytes)
        with pa.BufferReader(content) if in_memory else pa.memory_map(str(content)) as source:
            is_file = source.read(6) == b"ARROW1"
            source.seek(0)
            reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(source)
            batches, n_rows = [], 0
            for batch in (
                map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
            ):
                reading.run.check()
                check_rows(n_rows := n_rows + batch.num_rows)
                batch.validate()
                batches.append(batch)
        table = pa.Table.from_batches(batches, reader.schema)
        super().__init__(name, with_range_index(table, reading), reading)

    def sample(self, at: int) -> list[str]:
        self.table.column(at).validate(full=True)
        return super().sample(at)

    def _pieces(self, column: str) -> Iterator[pa.Array]:
        self.table[column].validate(full=True)  # Arrow trusts a file's offsets, as do the kernels
        return super()._pieces(column)


def read(file: File, reading: Reading) -> Sheet:
    return IpcSheet(file.name, file.content, reading)
