"""One table's rows in a spill file, from which DuckDB or a step reads them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from lmsql.compute.stash import Stash
from lmsql.plugin.storage.arrow import Rows, to_record_batch

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class Spool:
    """Rows are added in any order, and read in order of position."""

    def __init__(self, schema: pa.Schema, folder: Path | None) -> None:
        self.schema = schema
        self._stash: Stash[bytes] = Stash(folder)

    def add(self, position: int, rows: Rows) -> None:
        """The schema's columns of `rows`, in its types. NaN in a numpy array becomes null."""
        is_empty = (
            not len(rows[self.schema.names[0]]) if isinstance(rows, Mapping) else not len(rows)
        )
        if is_empty:
            return
        packed = pa.BufferOutputStream()
        with pa.ipc.new_stream(packed, self.schema, options=_PACKED) as writer:
            writer.write_batch(to_record_batch(rows, self.schema))
        self._stash.add_packed(position, packed.getvalue())

    def at(self, position: int) -> pa.Table:
        return pa.Table.from_batches(_batches(self._stash.packed_at(position)), self.schema)

    def read(self) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_batches(self.schema, _batches(self._stash.all_packed()))

    def __arrow_c_schema__(self) -> object:
        return self.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.read().__arrow_c_stream__(requested_schema)


def _batches(streams: Iterable[bytes]) -> Iterator[pa.RecordBatch]:
    return (pa.ipc.open_stream(stream).read_next_batch() for stream in streams)
