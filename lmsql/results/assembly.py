"""Groups' rows joined into one typed DataFrame per table.

The frames are built from ready arrays: pandas's usual checks cost as much as fitting a group.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from lmsql.estimate.model.design import Array
from lmsql.results.parts import Part
from lmsql.results.tables import BIN, COLUMNS, COUNT, FLAG, NUMBER, TEXT

_STORED: dict[str, Any] = {BIN: int, NUMBER: float, TEXT: object, COUNT: object, FLAG: object}
_NULLABLE = {COUNT: pd.Int64Dtype(), FLAG: pd.BooleanDtype()}
_TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
_HEADERS = {table: pd.Index(list(columns)) for table, columns in COLUMNS.items()}


def assemble(table: str, parts: Sequence[Part], bin_values: pd.Index) -> pd.DataFrame:
    """A column that a part lacks is null."""
    lengths = [
        next((len(value) for value in part.values() if isinstance(value, np.ndarray)), 1)
        for part in parts
    ]
    blocks: list[tuple[Any, Any]] = []
    numbers: dict[int, Array] = {}
    for place, (name, kind) in enumerate(COLUMNS[table].items()):
        values: list[Any] = [part.get(name) for part in parts]
        if any(isinstance(value, np.ndarray) for value in values):
            column = np.concatenate(values)
        else:
            column = np.array(values, dtype=_STORED[kind]).repeat(lengths)
        if kind == NUMBER:
            numbers[place] = column
        else:
            blocks.append((_block(column, kind, bin_values), np.array([place])))
    blocks.append((np.array(list(numbers.values()), dtype=float), np.array(list(numbers))))
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(sum(lengths)), _HEADERS[table].copy())


def _block(column: Array, kind: str, bin_values: pd.Index) -> Any:
    """As pandas stores a column: an extension array, or a numpy array of one row."""
    if kind == TEXT:
        return pd.arrays.ArrowStringArray(pa.array(column, pa.large_string()), dtype=_TEXT)
    if kind == BIN:
        if isinstance(bin_values.dtype, np.dtype):
            return bin_values.to_numpy()[None, column]
        return bin_values.array.take(column)
    return column[None, :] if column.dtype == bool else pd.array(column, dtype=_NULLABLE[kind])
