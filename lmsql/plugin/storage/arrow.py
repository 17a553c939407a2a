"""Between DuckDB's Arrow tables and the estimator's DataFrames."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from lmsql.market.tables.tables import BIN, COUNT, FLAG, NUMBER, TEXT

Rows: TypeAlias = pd.DataFrame | pa.Table | pa.RecordBatch | Mapping[str, Any]
"""Whatever gives a column by its name."""

_TYPES = {TEXT: pa.string(), NUMBER: pa.float64(), COUNT: pa.int64(), FLAG: pa.bool_()}


def to_frame(table: pa.Table, *, compact: bool = False) -> pd.DataFrame:
    """With numbers as floats and dates as datetime64, where pandas would hold Python objects.

    `compact` holds text as categories, which are four times as quick to cut into batches.
    """
    for index, column in enumerate(table.schema):
        if column.name in ("group_id", "product_id") or pa.types.is_dictionary(column.type):
            table = table.set_column(index, column.name, table[index].cast(pa.string()))
        elif pa.types.is_decimal(column.type):
            table = table.set_column(index, column.name, table[index].cast(pa.float64()))
    # Bins are sorted later, and categories would sort by first appearance.
    texts = [c.name for c in table.schema if compact and c.type == pa.string() and c.name != "bin"]
    return table.to_pandas(date_as_object=False, categories=texts)


def schema_of(columns: Mapping[str, str], bin_type: pa.DataType) -> pa.Schema:
    """The Arrow form of an entry of `results.tables.COLUMNS`."""
    types = {**_TYPES, BIN: bin_type}
    return pa.schema([(name, types[kind]) for name, kind in columns.items()])


def to_record_batch(rows: Rows, schema: pa.Schema) -> pa.RecordBatch:
    """NaN becomes null, unless it is in an Arrow column."""
    arrays = [_to_array(rows[column.name], column.type) for column in schema]
    return pa.record_batch(arrays, schema=schema)


def _to_array(values: Any, wanted: pa.DataType) -> pa.Array:
    is_arrow = isinstance(values, pa.Array | pa.ChunkedArray)
    array = values if is_arrow else pa.array(values, from_pandas=True)
    if array.null_count == len(array) and array.type != wanted:
        return pa.nulls(len(array), wanted)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    return array.cast(wanted)
