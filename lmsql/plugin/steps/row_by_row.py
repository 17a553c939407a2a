"""Runs a function of arrays over a table whose rows need no other row."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.arrays import Array
from lmsql.compute.runner import Runner
from lmsql.contract import refuse_newer
from lmsql.decisions.ragged import Ragged
from lmsql.plugin.config import config_of
from lmsql.plugin.storage.side_tables import warehouse_folder
from lmsql.plugin.storage.spool import Spool

Columns = Mapping[str, Any]

_BATCH_ROWS = 10_000
DIGITS = 6
"""Fewer than the last bits of a sum can move, so that builds repeat."""


def row_by_row(
    session: DuckDBPyConnection,
    rows: DuckDBPyRelation,
    work: Callable[[Columns], Columns],
    contract: int,
    *more_keys: str,
) -> DuckDBPyRelation:
    """The keys of `rows` beside what `work` makes of them, a batch at a time."""
    refuse_newer(contract)
    keys = ["group_id", "product_id", *more_keys]
    folder, compute = warehouse_folder(session), config_of(session).compute
    batches = rows.to_arrow_reader(_BATCH_ROWS)

    def done(batch: pa.RecordBatch) -> pa.Table:
        found = {name: as_arrow(values) for name, values in work(columns_of(batch)).items()}
        return pa.table({key: batch[key].cast(pa.string()) for key in keys} | found)

    spool = Spool(done(pa.RecordBatch.from_pylist([], batches.schema)).schema, folder)
    with Runner(compute) as runner:
        for position, table in enumerate(runner.in_order(done, batches)):
            spool.add(position, table)
    return session.from_arrow(spool)


def columns_of(batch: pa.RecordBatch) -> Columns:
    """A null number becomes NaN, and a null list an empty one. Lists of structs hold records."""

    def converted(column: pa.Array) -> Array | Ragged:
        if not pa.types.is_list(column.type):
            return column.to_numpy(zero_copy_only=False)
        lengths, values = column.value_lengths().fill_null(0).to_numpy(), column.flatten()
        if pa.types.is_struct(values.type):
            records = np.rec.fromarrays(values.flatten(), names=values.type.names)
            return Ragged(lengths, records)
        return Ragged(lengths, values.cast(pa.float64()).to_numpy(zero_copy_only=False))

    return {name: converted(batch[name]) for name in batch.schema.names}


def as_arrow(values: Array | Ragged | pa.Array) -> pa.Array:
    """The way back."""
    if isinstance(values, pa.Array):
        return values
    if isinstance(values, Ragged):
        offsets = pa.array(np.append(0, values.lengths.cumsum()), pa.int32())
        return pa.ListArray.from_arrays(offsets, as_arrow(values.values))
    if names := values.dtype.names:
        return pa.StructArray.from_arrays([as_arrow(values[name]) for name in names], names)
    if values.dtype == bool:
        return pa.array(values)
    return pa.array(values.astype(float).round(DIGITS), from_pandas=True)
