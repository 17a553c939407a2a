"""Groups' rows joined into one typed DataFrame per table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmsql.market.estimate.model.design import Array
from lmsql.market.tables.parts import Part
from lmsql.market.tables.tables import BIN, COLUMNS, COUNT, FLAG, NUMBER, TEXT

_STORED: dict[str, Any] = {BIN: int, NUMBER: float, TEXT: object, COUNT: object, FLAG: object}
# Text has the type that this pandas gives it: `str` from version 3, and `object` before.
_TYPES = {COUNT: pd.Int64Dtype(), FLAG: pd.BooleanDtype(), TEXT: pd.Series([""]).dtype}


def assemble(table: str, parts: Sequence[Part], bin_values: pd.Index) -> pd.DataFrame:
    """A column that a part lacks is null."""
    lengths = [
        next((len(value) for value in part.values() if isinstance(value, np.ndarray)), 1)
        for part in parts
    ]
    columns = {}
    for name, kind in COLUMNS[table].items():
        values: list[Any] = [part.get(name) for part in parts]
        if any(isinstance(value, np.ndarray) for value in values):
            column = np.concatenate(
                [
                    value
                    if isinstance(value, np.ndarray)
                    else np.array([value], dtype=_STORED[kind]).repeat(length)
                    for value, length in zip(values, lengths, strict=True)
                ]
            )
        else:
            column = np.array(values, dtype=_STORED[kind]).repeat(lengths)
        columns[name] = column
    return typed_frame(table, columns, sum(lengths), bin_values)


class Coded(NamedTuple):
    """Text as places among its distinct values, with −1 for a null."""

    codes: Array
    values: Sequence[str] | Array


def typed_frame(table: str, columns: Part, length: int, bin_values: pd.Index) -> pd.DataFrame:
    """From whole columns, or one value for all rows. A column that is not given is null."""
    typed = {}
    for name, kind in COLUMNS[table].items():
        if isinstance(column := columns.get(name), Coded):
            values = pd.Series([*column.values, None], dtype=_TYPES[TEXT]).array
            typed[name] = values.take(column.codes)
            continue
        if not isinstance(column, np.ndarray):
            column = np.array([column], dtype=_STORED[kind]).repeat(length)
        typed[name] = _typed(column, kind, bin_values)
    return pd.DataFrame(typed, copy=False)


def merged(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Two frames of one table, each in order of group, as one."""
    if not len(second):
        return first
    both = pd.concat([first, second], ignore_index=True)
    groups = pd.factorize(both["group_id"], sort=True)[0]
    return both.take(np.argsort(groups, kind="stable")).reset_index(drop=True)


def _typed(column: Array, kind: str, bin_values: pd.Index) -> Any:
    if kind == BIN:
        return bin_values.take(column)
    if kind == NUMBER:
        return column.astype(float, copy=False)
    return column if column.dtype == bool else pd.array(column, dtype=_TYPES[kind])
