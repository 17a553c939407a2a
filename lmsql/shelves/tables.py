"""Joining and splitting the long tables."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from lmsql.shelves.records import Integers, Prices, Records, Sales, Traffic

Table = TypeVar("Table")
_TYPES = {
    "group": np.int64,
    "product": np.int64,
    "state": np.int64,
    "is_closing": np.bool_,
    "is_logged": np.bool_,
}


def concatenate(tables: Sequence[Table]) -> Table:
    """The rows of several tables of one kind, or of several `Findings`, in the order given."""
    first: Any = tables[0]
    columns = {}
    for field in fields(first):
        parts = [getattr(table, field.name) for table in tables]
        if parts[0] is not None:
            join: Any = concatenate if is_dataclass(parts[0]) else np.concatenate
            columns[field.name] = join(parts)
    return type(first)(**columns)


def take(table: Table, rows: Any) -> Table:
    """Some rows of a table: by a slice, a mask or their numbers."""
    return type(table)(
        **{name: None if column is None else column[rows] for name, column in vars(table).items()}
    )


def of_groups(table: Table, groups: Integers) -> Table:
    """The rows of these groups, in a long table or in each of those that it holds."""
    whole: Any = table
    if hasattr(whole, "group"):
        rows = np.isin(whole.group, groups)
        return table if rows.all() else take(table, np.flatnonzero(rows))
    inner = {name: part for name, part in vars(whole).items() if is_dataclass(part)}
    kept: Table = replace(whole, **{name: of_groups(inner[name], groups) for name in inner})
    return kept


def rows_of(keys: Integers, groups: Integers) -> Integers:
    """Where these groups are among sorted `keys`, at a cost that does not grow with the others."""
    starts = keys.searchsorted(groups)
    return ranges(starts, keys.searchsorted(groups, "right") - starts)


def ranges(starts: Integers, lengths: Integers) -> Integers:
    """Runs of numbers, end to end.

    >>> ranges(np.array([7, 2]), np.array([3, 2])).tolist()
    [7, 8, 9, 2, 3]
    """
    return np.arange(lengths.sum()) + (starts + lengths - lengths.cumsum()).repeat(lengths)


def in_order_of_groups(table: Table) -> Table:
    return take(table, np.argsort(vars(table)["group"], kind="stable"))


def renumber(table: Table, products: Integers) -> Table:
    """The rows about these products, with each key replaced by its place among them."""
    keys = vars(table)["product"]
    if len(keys) and products[-1] - products[0] < 4 * len(keys):  # a look-up is quicker
        places = np.zeros(products[-1] - products[0] + 1, np.int64)
        places[products - products[0]] = np.arange(len(products))
        row = places.take(keys - products[0], mode="clip")
    else:
        row = np.minimum(products.searchsorted(keys), len(products) - 1)
    is_ours = products[row] == keys
    table = type(table)(**vars(table) | {"product": row})
    return table if is_ours.all() else take(table, is_ours)


def each_group(records: Records) -> Iterator[tuple[int, Records]]:
    """Each group's records, in order of its key, with its periods in order of time."""
    tables = {
        name: _in_order(table) for name, table in vars(records).items() if is_dataclass(table)
    }
    groups = np.unique(tables["periods"].group)
    bounds = {
        name: (table.group.searchsorted(groups), table.group.searchsorted(groups, "right"))
        for name, table in tables.items()
    }
    for i, group in enumerate(groups):
        own = {
            name: take(tables[name], slice(starts[i], ends[i]))
            for name, (starts, ends) in bounds.items()
        }
        yield int(group), replace(records, **own)


def _in_order(table: Any) -> Any:
    """With the types that the kernels were compiled for, and rows in one order however they came.

    Sums of floats depend on their order, and a build must repeat bit for bit.
    """
    columns: dict[str, Any] = {
        name: np.asarray(column, _TYPES.get(name, np.float64))
        for name, column in vars(table).items()
        if column is not None
    }
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} {len(column)}" for name, column in columns.items())
        raise ValueError(f"The columns of {type(table).__name__} differ in length: {lengths}.")
    names = ["group", "product", "at", "starts_at", "units", "on_hand"]
    # Sorting would be the slowest step for till lines. Whole numbers add up alike in any order,
    # and so do prices and features, which are rounded for the purpose.
    summed = [columns[name] for name in ("units", "purchases", "baskets") if name in columns]
    if isinstance(table, Sales | Prices | Traffic) and all((c == np.rint(c)).all() for c in summed):
        names = ["group"]
    keys = [columns[name] for name in names if name in columns]
    table = type(table)(**columns)
    is_tied = np.ones(max(len(keys[0]) - 1, 0), bool)
    for key in keys:
        if (is_tied & (key[1:] < key[:-1])).any():
            return take(table, np.lexsort(keys[::-1]))
        is_tied &= key[1:] == key[:-1]
    return table
