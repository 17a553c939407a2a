"""Lists of unequal length, one for each row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array


@dataclass(frozen=True)
class Ragged:
    lengths: Array
    values: Array
    """The lists, end to end."""

    @cached_property
    def rows(self) -> Array:
        """The row of each value."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def places(self) -> Array:
        """The place of each value in its list."""
        return np.arange(len(self.values)) - self.starts[self.rows]

    def sum(self, values: Array) -> Array:
        """For each row, of `values`, which are laid out as ours are."""
        return np.bincount(self.rows, values, len(self.lengths))

    def padded(self) -> Array:
        """Rows × the longest list, with zeros after each list's end."""
        table = np.zeros((len(self.lengths), self.lengths.max(initial=0)))
        table[self.rows, self.places] = self.values
        return table

    def take(self, rows: Array) -> "Ragged":
        lengths = self.lengths[rows]
        taken = Ragged(lengths, np.empty(lengths.sum()))
        return Ragged(lengths, self.values[self.starts[rows][taken.rows] + taken.places])
