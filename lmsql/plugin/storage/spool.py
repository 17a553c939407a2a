"""Holds results on disk until DuckDB reads them, so that memory does not grow with them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from lmsql.plugin.storage.arrow import to_record_batch

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class Spool:
    """One table's batches: added in any order, read in order of position.

    The file has no name, so nothing stays behind however the process ends.
    """

    def __init__(self, schema: pa.Schema, folder: Path | None) -> None:
        self.schema = schema
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - closed in __del__
        self._places: list[tuple[int, int, int]] = []
        self._end = 0

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def add(self, position: int, frame: pd.DataFrame) -> None:
        if not len(frame):
            return
        packed = pa.BufferOutputStream()
        with pa.ipc.new_stream(packed, self.schema, options=_PACKED) as writer:
            writer.write_batch(to_record_batch(frame, self.schema))
        self._file.seek(self._end)
        size = self._file.write(packed.getvalue())
        self._places.append((position, self._end, size))
        self._end += size

    def read(self) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_batches(self.schema, self._batches())

    def __arrow_c_schema__(self) -> object:
        return self.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.read().__arrow_c_stream__(requested_schema)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        for _, start, size in sorted(self._places):
            self._file.seek(start)
            yield pa.ipc.open_stream(self._file.read(size)).read_next_batch()
