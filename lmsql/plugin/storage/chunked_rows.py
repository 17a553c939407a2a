"""A table's rows, a chunk of groups at a time, for a cost in proportion to the table."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.plugin.storage.spool import Spool
from lmsql.quoting import identifier

MOST_PASSES = 4
"""So many passes over a table cost about as much as one sorted copy of it."""
_BATCH_ROWS = 100_000
_CHUNK = "lmsql_chunk"


def of_groups(
    session: DuckDBPyConnection,
    rows: DuckDBPyRelation,
    groups: Collection[Any],
    key: str = "group_id",
) -> DuckDBPyRelation:
    wanted = session.from_arrow(pa.table({key: _keys(rows, key, list(groups))}))
    return rows.set_alias("given").join(wanted.set_alias("wanted"), identifier(key), how="semi")


def _keys(rows: DuckDBPyRelation, key: str, groups: list[Any]) -> pa.Array:
    is_number = "INT" in str(rows.types[rows.columns.index(key)]).upper().partition("(")[0]
    return pa.array(groups, pa.int64() if is_number else pa.string())


class ChunkedRows:
    """A group's rows lie all over a table, so asking for a chunk is a pass over all of it.

    With many chunks, the table is therefore read once, and they wait on disk in `folder`.
    `key` is the column that `chunks` list. `order` is SQL that sorts the rows of each.
    """

    def __init__(
        self,
        session: DuckDBPyConnection,
        rows: DuckDBPyRelation,
        chunks: Sequence[Collection[Any]],
        folder: Path | None,
        key: str = "group_id",
        order: str = "",
    ) -> None:
        self._session, self._rows, self._chunks, self._folder = session, rows, chunks, folder
        self._key, self._order = key, order

    def __getitem__(self, chunk: int) -> pa.Table:
        if len(self._chunks) > MOST_PASSES:
            return self._copy.at(chunk)
        rows = of_groups(self._session, self._rows, self._chunks[chunk], self._key)
        return (rows.order(self._order) if self._order else rows).to_arrow_table()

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
    def _copy(self) -> Spool:
        schema, pieces = self._sorted()
        spool = Spool(schema, self._folder)
        for chunk, piece in pieces:
            spool.add(chunk, piece)
        return spool

    def _sorted(self) -> tuple[pa.Schema, Iterator[tuple[int, pa.RecordBatch]]]:
        groups = _keys(self._rows, self._key, list(chain(*self._chunks)))
        numbers = np.arange(len(self._chunks), dtype=np.int32).repeat(list(map(len, self._chunks)))
        places = self._session.from_arrow(pa.table({self._key: groups, _CHUNK: numbers}))
        rows = self._rows.set_alias("given").join(places.set_alias("places"), identifier(self._key))
        order = ", ".join(filter(None, (_CHUNK, self._order)))
        reader = rows.order(order).to_arrow_reader(_BATCH_ROWS)

        def pieces() -> Iterator[tuple[int, pa.RecordBatch]]:
            for batch in reader:
                chunks = batch[_CHUNK].to_numpy()
                edges = np.flatnonzero(np.diff(chunks, prepend=-1, append=-1)).tolist()
                for start, stop in pairwise(edges):
                    yield int(chunks[start]), batch.drop_columns(_CHUNK)[start:stop]

        return reader.schema.remove(reader.schema.get_field_index(_CHUNK)), pieces()
