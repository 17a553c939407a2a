"""A table's rows, a chunk of groups at a time, for a cost in proportion to the table."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.stash import Stash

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

    def in_turn(self) -> Iterator[pa.Table]:
        """Each chunk, with no copy on disk. The session must run nothing else until the last."""
        if len(self._chunks) <= MOST_PASSES:
            yield from map(self.__getitem__, range(len(self._chunks)))
            return
        schema, pieces = self._sorted()
        waiting = next(pieces, None)
        for chunk in range(len(self._chunks)):
            batches = []
            while waiting and waiting[0] == chunk:
                batches.append(waiting[1])
                waiting = next(pieces, None)
            yield pa.Table.from_batches(batches, schema)

    @cached_property
    def _copy(self) -> tuple[pa.Schema, Stash[pa.RecordBatch]]:
        schema, pieces = self._sorted()
        stash: Stash[pa.RecordBatch] = Stash(self._folder)
        for chunk, piece in pieces:
            # A slice would be stored with all the rows that it was cut from.
            stash.add(chunk, piece.take(np.arange(len(piece))))
        return schema, stash

    def _sorted(self) -> tuple[pa.Schema, Iterator[tuple[int, pa.RecordBatch]]]:
        groups = pa.array([group for chunk in self._chunks for group in chunk], pa.string())
        numbers = np.arange(len(self._chunks), dtype=np.int32).repeat(list(map(len, self._chunks)))
        places = self._session.from_arrow(pa.table({"group_id": groups, _CHUNK: numbers}))
        rows = self._rows.set_alias("given").join(places.set_alias("places"), "group_id")
        reader = rows.order(_CHUNK).to_arrow_reader(_BATCH_ROWS)

        def pieces() -> Iterator[tuple[int, pa.RecordBatch]]:
            for batch in reader:
                chunks = batch[_CHUNK].to_numpy()
                edges = np.flatnonzero(np.diff(chunks, prepend=-1, append=-1)).tolist()
                for start, stop in pairwise(edges):
                    yield int(chunks[start]), batch.drop_columns(_CHUNK)[start:stop]

        return reader.schema.remove(reader.schema.get_field_index(_CHUNK)), pieces()
