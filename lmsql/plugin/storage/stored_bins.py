"""Bins in the warehouse: a digest of each group, and groups read a few at a time."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.runner import BATCH_ROWS
from lmsql.compute.version import estimator_version
from lmsql.errors import DataError
from lmsql.market.task import Overrides, Task, is_small_job
from lmsql.options.definitions import Options
from lmsql.plugin.storage.arrow import to_frame
from lmsql.plugin.storage.chunked_rows import ChunkedRows
from lmsql.quoting import identifier

CHUNK_ROWS = BATCH_ROWS


class StoredBins:
    def __init__(
        self,
        session: DuckDBPyConnection,
        bins: DuckDBPyRelation,
        future: DuckDBPyRelation,
        folder: Path | None = None,
    ) -> None:
        self._session, self._bins, self._future, self._folder = session, bins, future, folder
        self._digests, self._future_digests = _digests(bins), _digests(future)
        if None in self._digests:
            raise DataError("Some bins have no group_id. Give every row one, such as 'all'.")
        self.groups: list[str] = sorted(self._digests)
        self.bin_type: pa.DataType = bins.select("bin").limit(0).to_arrow_table().schema[0].type

    def pool_pairs(self, column: str) -> pd.DataFrame:
        return self._bins.select(f"group_id, {identifier(column)} as pool").distinct().df()

    def fingerprints(
        self, given: Mapping[str, Any], overrides: Overrides, tables: Collection[str]
    ) -> dict[str, str]:
        """For each group, a digest of everything that its rows in `tables` depend on."""
        sources = [self._bins, self._future] if "forecast" in tables else [self._bins]
        own_options = given.get("group_options") or {}
        shared = _digest(
            estimator_version(),
            duckdb.__version__,  # its hash function may change
            sorted(tables),
            {name: value for name, value in given.items() if name != "group_options"},
            [(rows.columns, rows.types) for rows in sources],
        )
        future = self._future_digests if "forecast" in tables else {}
        return {
            group: _digest(
                shared, rows, future.get(group), own_options.get(group), overrides.get(group)
            )
            for group, rows in self._digests.items()
        }

    def tasks(
        self, groups: Sequence[str], options: Options, overrides: Overrides, tables: Collection[str]
    ) -> Iterator[Task]:
        chunks, is_small = list(self._chunks(groups)), is_small_job(len(self.groups))
        if "forecast" in tables:
            frames = zip(
                self._read(self._bins, chunks), self._read(self._future, chunks), strict=True
            )
            for chunk, (bins, future) in zip(chunks, frames, strict=True):
                yield Task(chunk, bins, options, future, overrides, tables, is_small_job=is_small)
            return
        rows = ChunkedRows(self._session, self._bins, chunks, self._folder).in_turn()
        for chunk, table in zip(chunks, rows, strict=True):
            bins = to_frame(table, compact=True)
            yield Task(chunk, bins, options, None, overrides, tables, is_small_job=is_small)

    def frames(self) -> Iterator[pd.DataFrame]:
        """All the bins, a few groups at a time. Each call gives the rows in the same order."""
        for frame in self._read(self._bins, list(self._chunks(self.groups))):
            ids = frame[["group_id", "bin", "product_id"]].astype(
                {"group_id": str, "product_id": str}
            )
            yield frame.take(ids.sort_values(list(ids)).index)

    def _chunks(self, groups: Sequence[str]) -> Iterator[list[str]]:
        chunk: list[str] = []
        rows = 0
        for group in groups:
            own = self._digests[group][0] + self._future_digests.get(group, (0, 0))[0]
            if chunk and rows + own > CHUNK_ROWS:
                yield chunk
                chunk, rows = [], 0
            chunk.append(group)
            rows += own
        if chunk:
            yield chunk

    def _read(self, rows: DuckDBPyRelation, chunks: list[list[str]]) -> Iterator[pd.DataFrame]:
        chunked = ChunkedRows(self._session, rows, chunks, self._folder)
        for chunk in range(len(chunks)):
            yield to_frame(chunked[chunk], compact=True)


def _digests(rows: DuckDBPyRelation) -> dict[str, tuple[int, int]]:
    """Each group's number of rows, and a hash of them that ignores their order."""
    # DuckDB only XORs in the last column; the outer hash keeps swapped values from cancelling.
    row_hash = f"hash(hash({', '.join(map(identifier, rows.columns))}))"
    totals = rows.aggregate(f"group_id, count(*), sum({row_hash})", "group_id").fetchall()
    return {group: (count, total) for group, count, total in totals}


def _digest(*parts: object) -> str:
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()
