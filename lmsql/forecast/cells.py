"""Forecasts to make: a series, the origin from which it is made, and the bin that it is for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import Series
from lmsql.forecast.structural.fit import Structure

_FEWEST_BINS_BEFORE = 4


@dataclass(frozen=True)
class Cells:
    structure: Structure
    rows: Array
    origins: Array
    bins: Array

    @classmethod
    def to_come(cls, structure: Structure) -> "Cells":
        """Every series in every future bin, series by series."""
        series = structure.series
        rows, steps = np.divmod(np.arange(len(series) * series.horizon), max(series.horizon, 1))
        return cls(structure, rows, np.full(len(rows), series.origin), series.origin + steps)

    @classmethod
    def rehearsed(cls, structure: Structure, most: int, repeats: int = 1) -> "Cells":
        """Bins of the history, each seen from a random earlier origin within the horizon.

        The levels know nothing after that origin. The slopes and seasons know the whole history.
        """
        series, random = structure.series, np.random.default_rng(0)
        order = series.by_size(then_by=structure.parts[:, -1, 0])
        places, bins = (np.tile(at, repeats) for at in np.nonzero(series.seen[order]))
        rows = order[places]
        origins = bins - random.integers(min(max(series.horizon, 1), series.origin), size=len(bins))
        known = series.seen.cumsum(axis=1)[rows, np.maximum(origins - 1, 0)]
        fewest = min(max(_FEWEST_BINS_BEFORE, series.origin // 8), series.calendar.bins_in(91))
        kept = np.flatnonzero((origins > 0) & (known >= fewest))
        kept = np.sort(random.permutation(kept)[:most])
        return cls(structure, rows[kept], origins[kept], bins[kept])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def series(self) -> Series:
        return self.structure.series

    @property
    def leads(self) -> Array:
        """1 for the first bin after the origin."""
        return self.bins - self.origins + 1

    def at(self, values: Array) -> Array:
        return values[self.rows, self.bins]

    @cached_property
    def level(self) -> tuple[Array, Array]:
        """Its logarithm, and the variance of that."""
        return self.structure.ahead(self.rows, self.origins, self.bins)

    @cached_property
    def structural(self) -> Array:
        """Units, before the correction for the mean."""
        logs = self.level[0] + self.at(self.structure.effects)
        return self.at(self.series.exposure) * np.exp(logs)

    @cached_property
    def long_run(self) -> Array:
        """Units, if the level were its mean up to the origin. A launch has only its own."""
        series, lift = self.series, np.exp(self.structure.effects)
        due = (series.exposure * lift)[:, : series.origin]
        sold, due = (
            (values * series.weight).cumsum(axis=1)[self.rows, self.origins - 1]
            for values in (self.structure.demand, due)
        )
        units = ratio(sold, due) * self.at(series.exposure * lift)
        return np.where(due > 0, units, self.structural)
