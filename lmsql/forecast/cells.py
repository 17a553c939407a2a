"""Forecasts to make: a series, the origin from which it is made, and the bin that it is for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import Series, sum_by
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.levels import Projection

_FEWEST_BINS_BEFORE = 4


@dataclass(frozen=True)
class Targets:
    structure: Structure
    rows: Array
    origins: Array
    bins: Array

    @classmethod
    def to_come(cls, structure: Structure) -> "Targets":
        """Every series in every future bin, series by series."""
        series = structure.series
        rows, steps = np.divmod(np.arange(len(series) * series.horizon), max(series.horizon, 1))
        return cls(structure, rows, np.full(len(rows), series.origin), series.origin + steps)

    @classmethod
    def rehearsed(cls, structure: Structure, most: int, repeats: int = 1) -> "Targets":
        """Bins of the history, each seen from a random earlier origin within the horizon.

        The levels know nothing after that origin. The slopes and seasons know the whole history.
        """
        series, random = structure.series, np.random.default_rng(0)
        cells = np.tile(np.flatnonzero(series.seen & (series.age > 1)), repeats)
        cells = np.sort(random.choice(cells, min(most, len(cells)), replace=False, shuffle=False))
        rows, bins = np.divmod(cells, series.origin)
        origins = bins - random.integers(min(max(series.horizon, 1), series.origin), size=len(bins))
        known = series.age[rows, np.maximum(origins - 1, 0)]
        fewest = min(max(_FEWEST_BINS_BEFORE, series.origin // 8), series.calendar.bins_in(91))
        kept = (origins > 0) & (known >= fewest)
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

    def of_others(self, values: Array) -> Array:
        """The sum over the rest of its group."""
        return sum_by(self.series.group, values)[self.series.group[self.rows], self.bins] - self.at(
            values
        )

    def sums_before(self, values: Array, *spans: int) -> list[Array]:
        """Weighted, of `values` (series × past bins) over so many bins before each origin."""
        series = self.series
        if self._is_to_come:
            ends = (slice(max(series.origin - span, 0), series.origin) for span in spans)
            sums = (np.einsum("st,st->s", values[:, at], series.weight[:, at]) for at in ends)
            return [own[self.rows] for own in sums]
        totals = np.pad((values * series.weight).cumsum(axis=1), [(0, 0), (1, 0)])
        firsts = (np.maximum(self.origins - span, 0) for span in spans)
        return [totals[self.rows, self.origins] - totals[self.rows, first] for first in firsts]

    @cached_property
    def projection(self) -> Projection:
        return self.structure.filter.project(self.rows, self.origins, self.leads)

    @cached_property
    def lot(self) -> Array:
        return self.series.lot[self.rows, 0]

    @cached_property
    def due(self) -> Array:
        """The units at a level of one lot."""
        return self.lot * self.at(self.series.exposure) * np.exp(self.at(self.structure.effects))

    @cached_property
    def structural(self) -> Array:
        """The units at the filter's level."""
        return self.due * self.projection.level

    @cached_property
    def sold_so_far(self) -> Array:
        """In lots."""
        return self.sums_before(self.structure.track.believed, self.series.origin)[0]

    @cached_property
    def long_run(self) -> Array:
        """The mean level up to the origin, drawn toward its kin's."""
        run = self.structure.filter
        [due] = self.sums_before(run.due, self.series.origin)
        lots = (run.dispersion / run.start_variance)[self.rows]
        return (self.sold_so_far + lots) / (due + lots / run.start[self.rows])

    @cached_property
    def in_other_stores(self) -> Array:
        """The product's level there at the origin ÷ its mean level so far."""
        return self._running_of(self.series.product)

    @cached_property
    def in_its_group(self) -> Array:
        """The same, of the other products in its group."""
        return self._running_of(self.series.group)

    def variance(self, mean: Array, doubt: Array | float = 0.0) -> tuple[Array, Array]:
        """Of sales around `mean`, and the share of it that lasts. `doubt` adds to the level's."""
        run = self.structure.filter
        of_level = np.minimum(self.projection.variance + doubt, constants.MOST_DOUBT) * mean**2
        lasts = 1 - ratio(self.projection.fleeting, self.projection.variance + doubt)
        shock = run.motion.shock + run.motion.promoted * self.at(self.structure.pull).clip(0) ** 2
        noise = (run.motion.counting * self.lot + shock * mean) * mean
        variance = run.dispersion[self.rows] * noise + of_level
        return variance, ratio(lasts * of_level, variance)

    def _running_of(self, codes: Array) -> Array:
        rows, origins = self.rows, self.origins * (not self._is_to_come) - 1
        now, count = (
            sum_by(codes, own)[codes[rows], origins] - own[rows, origins] for own in self._running
        )
        return (now + 0.5) / (count + 0.5)

    @cached_property
    def _running(self) -> tuple[Array, Array]:
        """After each bin, or only the last: each level ÷ its mean, times its weight; and that."""
        run, track = self.structure.filter, self.structure.track
        if self._is_to_come:
            level, is_listed = track.level[:, -1:], self.series.seen[:, -1:]
            sold, due = (
                np.einsum("st,st->s", own, run.weight)[:, None] for own in (track.believed, run.due)
            )
        else:
            level, is_listed = track.level[:, 1:], self.series.seen
            sold, due = ((own * run.weight).cumsum(axis=1) for own in (track.believed, run.due))
        usual = (sold + 1) / (due + 1 / run.start[:, None])
        # Each counts alike, but for the slow, whose levels say little.
        weight = is_listed * sold / (sold + 20)
        return weight * np.minimum(level / usual, 4), weight

    @cached_property
    def _is_to_come(self) -> bool:
        return bool((self.origins == self.series.origin).all())
