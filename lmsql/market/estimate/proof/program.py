"""A linear programme, written as a sum of convex piecewise-linear terms.

The LP and the MIP are both made from this one description.
"""

from dataclasses import dataclass, replace

import numpy as np

from lmsql.market.estimate.model.design import Array


@dataclass(frozen=True)
class Rows:
    """Affine functions of the variables x: Σ values × x[columns] + offset, one to a row."""

    columns: Array
    values: Array
    offset: Array

    @classmethod
    def dense(cls, matrix: Array, offset: Array) -> "Rows":
        """Over the first variables."""
        return cls(np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape), matrix, offset)

    @classmethod
    def single(cls, columns: Array, value: Array | float = 1.0) -> "Rows":
        zeros = np.zeros(len(columns))
        return cls(columns[:, None], (zeros + value)[:, None], zeros)

    def plus(self, columns: Array, value: Array | float) -> "Rows":
        """With one more variable in each row, which the row must not hold yet."""
        values = np.column_stack([self.values, np.broadcast_to(value, len(columns))])
        return Rows(np.column_stack([self.columns, columns]), values, self.offset)

    def scaled(self, factor: Array) -> "Rows":
        return Rows(self.columns, self.values * factor[:, None], self.offset * factor)

    def at(self, point: Array) -> Array:
        return (self.values * point[self.columns]).sum(axis=1) + self.offset


@dataclass(frozen=True)
class Terms:
    """A convex piecewise-linear cost of each row."""

    rows: Rows
    kinks: Array
    """(rows, kinks), rising."""
    slopes: Array
    """(rows, kinks + 1), rising."""
    constant: float = 0.0
    """The costs at the first kinks, summed."""
    hard: bool = False
    """The terms are limits. The LP charges the slope for passing one; the MIP forbids it."""

    @classmethod
    def absolute(cls, rows: Rows, weight: Array, hard: bool = False) -> "Terms":
        return cls(rows, np.zeros((len(weight), 1)), np.outer(weight, [-1, 1]), hard=hard)

    @classmethod
    def limit(cls, rows: Rows, limit: Array, price: Array | float, side: int) -> "Terms":
        """rows ≤ limit for side 1, rows ≥ limit for side −1. An infinite limit costs nothing."""
        finite = np.isfinite(limit)
        slopes = np.outer(finite * price, [min(side, 0), max(side, 0)])
        return cls(rows, np.where(finite, limit, 0)[:, None], slopes, hard=True)

    @classmethod
    def squares(cls, rows: Rows, centre: Array, steps: Array) -> "Terms":
        """Each row's square from below, by its tangents at centre, centre ± steps, and 0."""
        touch = centre[:, None] + np.concatenate([-steps[::-1], [0], steps])
        touch = np.sort(np.column_stack([touch, 0 * centre]), axis=1)
        kinks = (touch[:, 1:] + touch[:, :-1]) / 2
        return cls(rows, kinks, 2 * touch, float(touch[:, 0] @ touch[:, 1]))

    def thinned(self, point: Array, kept: int) -> "Terms":
        """Of single kinks keep those nearest to `point`. The others become the line through it.

        A line lies under its term, and an optimum near `point` does not feel the difference.
        """
        if self.hard or self.kinks.shape[1] > 1:
            return self
        beyond = self.rows.at(point) - self.kinks[:, 0]
        far = np.abs(beyond).argsort(kind="stable")[kept:]
        slopes = self.slopes.copy()
        slopes[far] = slopes[far, (beyond[far] >= 0) * 1][:, None]
        return replace(self, slopes=slopes)


@dataclass(frozen=True)
class Curves:
    """Pairs of variables that the exact model ties by output = softplus(input)."""

    inputs: Array
    outputs: Array
    low: Array
    high: Array
    """The range of each input."""
    weight: Array
    """How much an error in the output can lower the loss, roughly."""

    def errors(self, point: Array) -> Array:
        return self.weight * np.abs(point[self.outputs] - np.logaddexp(0, point[self.inputs]))


@dataclass(frozen=True)
class Program:
    n_variables: int
    terms: list[Terms]
    constant: float
    curves: Curves
    """`terms` hold each curve's tangents. The LP adds its chord, and the MIP its SOS2 set."""
    price: Array
    """What the LP charges for passing each curve's range or chord."""
