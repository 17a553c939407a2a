"""A PuLP problem whose variables and rows are arrays.

PuLP makes a Python object of each, which takes several times as long as CBC needs to solve them.
"""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from lmsql.market.estimate.model.design import Array

_SENSES = np.array([pulp.LpConstraintTypeToMps[sense] for sense in (-1, 0, 1)], dtype=object)


class BulkProblem(pulp.LpProblem):
    """Add to it with `add_columns` and `add_rows` only. `pulp.LpProblem.fromMPS` reads it back."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.low, self.high, self.cost = np.empty((3, 0))
        self._binary = np.empty(0, dtype=bool)
        self._senses, self._limits = np.empty(0, dtype=int), np.empty(0)
        self._entries: list[tuple[Array, Array, Array]] = []

    def add_columns(
        self, low: Array, high: Array | float, cost: Array | float = 0.0, binary: bool = False
    ) -> Array:
        """The new variables' numbers, in the shape of `low`."""
        numbers = len(self.low) + np.arange(low.size).reshape(low.shape)
        self.low = np.append(self.low, low)
        self.high = np.append(self.high, np.broadcast_to(high, low.shape))
        self.cost = np.append(self.cost, np.broadcast_to(cost, low.shape))
        self._binary = np.append(self._binary, np.full(low.size, binary))
        return numbers

    def add_rows(
        self, columns: Array, values: Array, sense: Array | int, limit: Array | float
    ) -> None:
        """A row for each of `columns`. `sense` is PuLP's: −1 for ≤, 0 for =, 1 for ≥."""
        values = np.broadcast_to(values, columns.shape)
        rows, places = np.nonzero(values)
        self._entries.append(
            (len(self._limits) + rows, columns[rows, places], values[rows, places])
        )
        self._senses = np.append(self._senses, np.broadcast_to(sense, len(columns)))
        self._limits = np.append(self._limits, np.broadcast_to(limit, len(columns)))

    def numVariables(self) -> int:
        return len(self.low)

    def numConstraints(self) -> int:
        return len(self._limits)

    @property
    def names(self) -> Array:
        return _names("x", len(self.low))

    def writeMPS(self, filename: str, *_: Any, **__: Any) -> None:
        names, row_names = self.names, _names("c", len(self._limits))
        # Every variable gets a cost, as solvers refuse the bounds of one that is named nowhere.
        costs = (np.full(len(names), -1), np.arange(len(names)), self.cost)
        rows, columns, values = map(np.concatenate, zip(costs, *self._entries, strict=True))
        order = np.lexsort((columns, self._binary[columns]))
        entries = (
            names[columns[order]],
            np.append(row_names, "OBJ     ")[rows[order]],
            values[order],
        )
        split = np.count_nonzero(~self._binary[columns])
        has_low, has_high, has_limit = self.low != 0, self.high < np.inf, self._limits != 0
        sections = [
            f"NAME          {self.name}\nROWS\n N  OBJ\n",
            _lines(" ", _SENSES[self._senses + 1], row_names),
            "COLUMNS\n",
            _lines("    ", *(part[:split] for part in entries)),
            "    MARK      'MARKER'                 'INTORG'\n",
            _lines("    ", *(part[split:] for part in entries)),
            "    MARK      'MARKER'                 'INTEND'\nRHS\n",
            _lines("    RHS       ", row_names[has_limit], self._limits[has_limit]),
            "BOUNDS\n",
            _lines(" LO BND       ", names[has_low], self.low[has_low]),
            _lines(" UP BND       ", names[has_high], self.high[has_high]),
            "ENDATA\n",
        ]
        Path(filename).write_text("".join(sections))


def _names(letter: str, count: int) -> Array:
    return _numbered(letter, count.bit_length())[:count]


@lru_cache(maxsize=8)
def _numbered(letter: str, bits: int) -> Array:
    return np.array([f"{letter}{number:07d}" for number in range(1, 2**bits)], dtype=object)


def _lines(start: str, *fields: Array) -> str:
    if not len(fields[0]):
        return ""
    texts = [(field if field.dtype == object else _written(field)).tolist() for field in fields]
    return start + f"\n{start}".join(map("  ".join, zip(*texts, strict=True))) + "\n"


def _written(numbers: Array) -> Array:
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([f"{number: .12e}" for number in distinct.tolist()], dtype=object)[places]
