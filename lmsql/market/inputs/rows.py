"""A DataFrame of bins as plain arrays, read once for all of its groups."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from lmsql.errors import DataError, did_you_mean
from lmsql.market.estimate.model.design import Array
from lmsql.market.inputs.shelf_columns import GROUP_COLUMNS, ROW_COLUMNS

ONLY_GROUP = "all"
COUNTED = "most_arrivals"
"""The column in which bins may carry a count that arrivals cannot pass, such as of all baskets."""
_OPTIONAL_NUMBERS = ("sales", "exposure", "weight", "availability", "listed_share", "price")
_ADJUSTED = ("adjusted_sales", "adjusted_weight")
_PASSED_ON = ("revenue", "log_price", "bulk_sales", "sold_while_out", COUNTED, *ROW_COLUMNS)
_WORDS = {"true": 1, "yes": 1, "t": 1, "y": 1, "1": 1, "false": 0, "no": 0, "f": 0, "n": 0, "0": 0}


def require_columns(columns: Iterable[str], needed: Iterable[str], table: str) -> None:
    present = set(columns)
    for name in needed:
        if name not in present:
            others = sorted(map(str, present))
            hint = did_you_mean(name, others) or f" Its columns: {', '.join(others[:30])}."
            raise DataError(f"The {table} have no column {name!r}.{hint}")


class Rows:
    """Ids become codes in sorted order, so that the order of the rows changes nothing."""

    def __init__(self, frame: pd.DataFrame, features: Sequence[str]) -> None:
        if not frame.columns.is_unique:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise DataError(f"The column {twice!r} appears twice. Keep one.")
        self.size = len(frame)
        self.group, self.group_ids = self._ids(frame, "group_id", ONLY_GROUP)
        self.product, self.product_ids = self._ids(frame, "product_id", None)
        self.scenario, self.scenario_ids = self._ids(frame, "scenario", "baseline")
        self.bin, self.bin_values = pd.factorize(frame["bin"], sort=True)
        self.numbers = {
            name: _numbers(frame[name], name)
            for name in (*_OPTIONAL_NUMBERS, *_ADJUSTED)
            if name in frame
        }
        # No estimate needs these, so a user's text in a column of the same name is no error.
        self.numbers |= {
            name: _numbers(frame[name], name)
            for name in _PASSED_ON
            if name in frame and _holds_numbers(frame[name])
        }
        self.available = self._flags(frame, "available", True)
        self.is_competitor = self._flags(frame, "is_competitor", False)
        self.zero_sales = frame["zero_sales"].array if "zero_sales" in frame else None
        self.group_figures = {name: frame[name].array for name in GROUP_COLUMNS if name in frame}

        dtypes = frame.dtypes.to_dict()
        numeric = {dtype: types.is_numeric_dtype(dtype) for dtype in set(dtypes.values())}
        self.categories: dict[str, tuple[Array, Array]] = {}
        for name in features:
            if not numeric[dtypes[name]] and not _holds_numbers(frame[name]):
                self.categories[name] = self._ids(frame, name, None)
        names = [name for name in features if name not in self.categories]
        self.column_of = {name: index for index, name in enumerate(names)}
        place = {name: index for index, name in enumerate(dtypes)}  # quicker than pandas's lookup
        numbers = frame.take([place[name] for name in names], axis=1)
        self.values: Array = numbers.to_numpy(dtype=float, na_value=np.nan)

    @cached_property
    def bin_names(self) -> Array:
        return np.array(self.bin_values.astype(str), dtype=object)

    def _ids(self, frame: pd.DataFrame, name: str, default: str | None) -> tuple[Array, Array]:
        """Codes into the sorted ids as text. A null is the default, or else −1."""
        if name not in frame:
            return np.zeros(self.size, dtype=int), np.array([default], dtype=object)
        codes, values = pd.factorize(frame[name])
        texts = [_as_text(value) for value in values.tolist()]
        if default is not None and (codes < 0).any():
            texts.append(default)
        ids, recode = np.unique(np.array(texts, dtype=object), return_inverse=True)
        return (recode if len(texts) > len(values) else np.append(recode, -1))[codes], ids

    def _flags(self, frame: pd.DataFrame, name: str, default: bool) -> Array:
        if name not in frame:
            return np.full(self.size, default)
        column = frame[name]
        if column.dtype == bool:
            return column.to_numpy()
        codes, values = pd.factorize(column)
        flags = [_WORDS.get(_as_text(value).strip().lower()) for value in values.tolist()]
        if None in flags:
            raise DataError(
                f"Column {name!r} holds {values[flags.index(None)]!r}: use true or false."
            )
        return np.array([*flags, default], dtype=bool)[codes]

    def by_group(self) -> Iterator[tuple[str, Array]]:
        """Each group's id and row numbers."""
        order = np.argsort(self.group, kind="stable")
        ends = np.cumsum(np.bincount(self.group, minlength=len(self.group_ids)))
        for group_id, rows in zip(self.group_ids, np.split(order, ends[:-1]), strict=False):
            if len(rows):
                yield group_id, rows


def _as_text(value: object) -> str:
    # pandas turns whole numbers into floats as soon as one is missing.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _holds_numbers(column: pd.Series) -> bool:
    kinds = ("boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float")
    return bool(types.infer_dtype(column) in kinds)


def _numbers(column: pd.Series, name: str) -> Array:
    if not types.is_numeric_dtype(column.dtype):
        parsed = pd.to_numeric(column, errors="coerce")
        if (unread := parsed.isna() & column.notna()).any():
            row = unread.idxmax()
            raise DataError(f"Column {name!r} holds {column[row]!r} in row {row}: use numbers.")
        column = parsed
    numbers: Array = column.to_numpy(dtype=float, na_value=np.nan)
    return numbers
