"""Joining and splitting the long tables."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

Table = TypeVar("Table")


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
