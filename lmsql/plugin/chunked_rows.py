"""A table's rows, a chunk of groups at a time, for a cost in proportion to the table."""

from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.groups.shelving.stash import Stash

MOST_PASSES = 4
"""So many passes over a table cost about as much as one sorted copy of it."""
_BATCH_ROWS = 100_000
_CHUNK = "lmsql_chunk"


def of_groups(
    session: DuckDBPyConnection, rows: DuckDBPyRelation, groups: Collection[str]
) -> DuckDBPyRelation:
    wanted = session.from_arrow(pa.table({"group_id": pa.array(list(groups), pa.string())}))
    return rows.set_alias("given").join(wanted.set_alias("wanted"), "group_id", how="semi")


class ChunkedRows:
    """A group's rows lie all over a table, so asking for a chunk is a pass over all of it.

    With many chunks, the table is therefore read once, and they wait on disk in `folder`.
    """

    def __init__(
        self,
        session: DuckDBPyConnection,
        rows: DuckDBPyRelation,
        chunks: Sequence[Sequence[str]],
        folder: Path | None,
    ) -> None:
        self._session, self._rows, self._chunks, self._folder = session, rows, chunks, folder

    def __getitem__(self, chunk: int) -> pa.Table:
        """In no particular order."""
        if len(self._chunks) <= MOST_PASSES:
            return of_groups(self._session, self._rows, self._chunks[chunk]).to_arrow_table()
        schema, stash = self._copy
        return pa.Table.from_batches(stash.at(chunk), schema)

    @cached_property
    def _copy(self) -> tuple[pa.Schema, Stash[pa.RecordBatch]]:
        groups = pa.array([group for chunk in self._chunks for group in chunk], pa.string())
        numbers = np.arange(len(self._chunks)).repeat(list(map(len, self._chunks)))
        places = self._session.from_arrow(pa.table({"group_id": groups, _CHUNK: numbers}))
        rows = self._rows.set_alias("given").join(places.set_alias("places"), "group_id")
        reader = rows.order(_CHUNK).to_arrow_reader(_BATCH_ROWS)
        stash: Stash[pa.RecordBatch] = Stash(self._folder)
        for batch in reader:
            chunks, starts = np.unique(batch[_CHUNK].to_numpy(), return_index=True)
            parts = np.split(np.arange(len(batch)), starts)[1:]
            for chunk, part in zip(chunks.tolist(), parts, strict=True):
                # A slice would be stored with all the rows that it was cut from.
                stash.add(chunk, batch.drop_columns(_CHUNK).take(part))
        return reader.schema.remove(reader.schema.get_field_index(_CHUNK)), stash
