"""Bins in the warehouse, read a few groups at a time."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.chunks import chunks_of
from lmsql.compute.runner import BATCH_ROWS
from lmsql.errors import DataError
from lmsql.plugin.storage.arrow import to_frame
from lmsql.plugin.storage.chunked_rows import ChunkedRows
from lmsql.quoting import identifier

CHUNK_ROWS = BATCH_ROWS


class StoredBins:
    def __init__(
        self,
        session: DuckDBPyConnection,
        bins: DuckDBPyRelation,
        future: DuckDBPyRelation | None = None,
        folder: Path | None = None,
    ) -> None:
        self._session, self._bins, self._future, self._folder = session, bins, future, folder
        self._sizes = dict(bins.aggregate("group_id, count(*)", "group_id").fetchall())
        if None in self._sizes:
            raise DataError("Some bins have no group_id. Give every row one, such as 'all'.")
        self.groups: list[str] = sorted(self._sizes)
        self.bin_type: pa.DataType = bins.select("bin").limit(0).to_arrow_table().schema[0].type

    def pool_pairs(self, column: str) -> pd.DataFrame:
        return self._bins.select(f"group_id, {identifier(column)} as pool").distinct().df()

    def read(
        self, groups: Sequence[str], with_future: bool = False
    ) -> Iterator[tuple[list[str], pd.DataFrame, pd.DataFrame | None]]:
        """Each chunk's groups, bins and future.

        They wait on disk: a sorted stream would hold its memory while the workers need theirs.
        """
        chunks = self._chunks(groups)
        future: Iterable[pd.DataFrame | None] = [None] * len(chunks)
        if with_future and self._future is not None:
            future = self._read(self._future, chunks)
        return zip(chunks, self._read(self._bins, chunks), future, strict=True)

    def frames(self) -> Iterator[pd.DataFrame]:
        """All the bins, a few groups at a time. Each call gives the rows in the same order."""
        for frame in self._read(self._bins, self._chunks(self.groups)):
            ids = frame[["group_id", "bin", "product_id"]].astype(
                {"group_id": str, "product_id": str}
            )
            yield frame.take(ids.sort_values(list(ids)).index)

    def _chunks(self, groups: Sequence[str]) -> list[list[str]]:
        return chunks_of({group: self._sizes[group] for group in groups}, CHUNK_ROWS)

    def _read(self, rows: DuckDBPyRelation, chunks: list[list[str]]) -> Iterator[pd.DataFrame]:
        chunked = ChunkedRows(self._session, rows, chunks, self._folder)
        for chunk in range(len(chunks)):
            yield to_frame(chunked[chunk], compact=True)
