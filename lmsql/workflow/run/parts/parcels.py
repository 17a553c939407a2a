"""Tables on their way between the driver's DuckDB and a part's, as compressed Arrow streams."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from lmsql.compute.stash import Stash
from lmsql.quoting import identifier
from lmsql.workflow.run import materialize
from lmsql.workflow.run.parts.split import PART
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types

_BATCH_ROWS = 122_880  # a row group of DuckDB's
_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_EVERY_PART = -1
_PLACE, _ARRIVING = "lmsql_part", "lmsql_arriving"


@dataclass(frozen=True)
class Parcel:
    relation: Relation
    """With no database: it is the one that the parcel is opened in."""
    columns: Mapping[str, str]
    """Name → DuckDB's type, of which Arrow's keeps less."""
    streams: Sequence[bytes | Path] = ()

    def stored_in(self, cursor: Connection) -> int:
        """Make the table, in place of any other of its name, and give its number of rows."""
        cursor.execute(f"create schema if not exists {identifier(str(self.relation.schema))}")
        batches = chain.from_iterable(map(_read, self.streams))
        if (first := next(batches, None)) is None:
            return materialize.create(cursor, self.relation, "table", self.no_rows("false")) or 0
        reader = pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
        typed = ", ".join(
            f"{identifier(name)}::{kind} as {identifier(name)}"
            for name, kind in self.columns.items()
        )
        cursor.register(_ARRIVING, reader)
        try:
            query = f"select {typed} from {_ARRIVING}"
            return materialize.create(cursor, self.relation, "table", query) or 0
        finally:
            cursor.unregister(_ARRIVING)

    def no_rows(self, condition: str) -> str:
        nulls = (f"null::{kind} as {identifier(name)}" for name, kind in self.columns.items())
        return f"select {', '.join(nulls)} where {condition}"

    def moved_to(self, path: Path) -> "Parcel":
        """With what it holds in memory in files whose names begin with `path`."""
        streams = list(self.streams)
        for index, stream in enumerate(streams):
            if isinstance(stream, bytes):
                streams[index] = file = path.with_name(f"{path.name}-{index}")
                file.write_bytes(stream)
        return replace(self, streams=streams)


def empty_parcel(cursor: Connection, relation: Relation) -> Parcel:
    return Parcel(relation.include(database=False), column_types(cursor, relation))


def parcel_of(cursor: Connection, relation: Relation, file: Path | None = None) -> Parcel:
    """All of a table: in the file if one is given, or else in memory."""
    parcel = empty_parcel(cursor, relation)
    reader = cursor.sql(f"from {relation}").to_arrow_reader(_BATCH_ROWS)
    if file is None:
        return replace(parcel, streams=[_packed(reader.schema, reader)])
    with pa.OSFile(str(file), "wb") as sink:
        _write(sink, reader.schema, reader)
    return replace(parcel, streams=[file])


def tables_in(cursor: Connection, schema: str, prefix: str = "") -> list[Relation]:
    query = """
        select table_name from duckdb_tables()
        where database_name = current_database() and lower(schema_name) = lower(?)
            and starts_with(lower(table_name), lower(?))
        order by all
    """
    found = cursor.execute(query, [schema, prefix]).fetchall()
    return [Relation(None, schema, name) for (name,) in found]


def side_tables(cursor: Connection, model: Relation) -> list[Relation]:
    """Those that a Python model keeps beside its own, as `<model>__<kind>`."""
    return tables_in(cursor, str(model.schema), f"{model.identifier}__")


def key_of(columns: Iterable[str], keys: Sequence[str]) -> str | None:
    """The first of the plan's keys that a table has."""
    names = {name.lower() for name in columns}
    return next((key for key in keys if key.lower() in names), None)


class Cut:
    """A table, read once and held on disk part by part.

    A row whose key is null holds everywhere. One whose key the plan lacks goes to part 0.
    """

    def __init__(
        self,
        cursor: Connection,
        relation: Relation,
        plan: Relation,
        keys: Sequence[str],
        folder: Path,
    ) -> None:
        self._empty = empty_parcel(cursor, relation)
        self._stash: Stash[bytes] = Stash(folder)
        query = f"select *, {_EVERY_PART} as {_PLACE} from {relation}"
        if name := key_of(self._empty.columns, keys):
            key = identifier(name)
            # In the table's own order, so that sums come out as they do in a whole build.
            query = f"""
                select
                    given.* exclude (lmsql_row),
                    coalesce(plan.{PART}, if(given.{key} is null, {_EVERY_PART}, 0)) as {_PLACE}
                from (select *, row_number() over () as lmsql_row from {relation}) as given
                left join (select distinct {key}, {PART} from {plan}) as plan
                    on plan.{key} = given.{key}
                order by {_PLACE}, lmsql_row
            """
        for batch in cursor.sql(query).to_arrow_reader(_BATCH_ROWS):
            parts, rows = batch[_PLACE].to_numpy(), batch.drop_columns(_PLACE)
            edges = [0, *np.flatnonzero(np.diff(parts)) + 1, len(parts)]
            for start, stop in pairwise(edges) if len(parts) else ():
                self._stash.add_packed(int(parts[start]), _packed(rows.schema, [rows[start:stop]]))

    def of_part(self, number: int) -> Parcel:
        streams = [*self._stash.packed_at(_EVERY_PART), *self._stash.packed_at(number)]
        return replace(self._empty, streams=streams)


def _packed(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> bytes:
    sink = pa.BufferOutputStream()
    _write(sink, schema, batches)
    packed: bytes = sink.getvalue().to_pybytes()
    return packed


def _write(sink: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    with pa.ipc.new_stream(sink, schema, options=_PACKED) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _read(stream: bytes | Path) -> Iterator[pa.RecordBatch]:
    options = pa.ipc.IpcReadOptions(use_threads=False)
    with pa.OSFile(str(stream)) if isinstance(stream, Path) else pa.BufferReader(stream) as source:
        yield from pa.ipc.open_stream(source, options=options)
