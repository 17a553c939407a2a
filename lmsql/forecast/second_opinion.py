"""Holds a forecast against a plain estimate from each series' own recent sales.

It is a net and no cure: a row that it catches is a fault of the forecaster, to be traced.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import Series, without_giants

_WINDOWS = (3, 1), (7, 1), (28, 3), (91, 6), (365, 12)
"""Days, and the fewest bins."""
_QUARTER, _YEAR = 3, 4
_FAR = 2
"""Times the highest rate of any window, or that far below the lowest."""
_LUCKY_LOTS = 3
"""So many more or fewer in a window could be chance."""
_WIDE = 4
"""Times the plain standard deviation, and times the mean."""
STARTLING = 10
"""Times a product's best bin so far. Only an offer unlike any before can explain as much."""
_DRIFT = 0.25
"""How far a level moves away from its recent mean."""


def plain_variance(mean: Array, dispersion: Array) -> Array:
    """Of demand whose recent sales had a variance of `dispersion` times their mean."""
    return dispersion * mean + (_DRIFT * mean) ** 2


def is_too_wide(mean: Array, variance: Array, plain: Array) -> Array:
    return ~(variance <= _WIDE**2 * np.maximum(plain, mean**2))


@dataclass(frozen=True)
class Plain:
    """What recent sales suggest and allow, as series × future bins."""

    demand: Array
    """At the rate of the last quarter."""
    dispersion: Array
    """A column: the variance of the last year's bins ÷ their mean."""
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, series: Series, effects: Array, is_novel: Array) -> "Plain":
        """`effects` are the known causes, in logs: offers, seasons and weekdays, past and future.

        They only ever widen what is allowed, and so do stock-outs. What has not sold in the
        last year, such as a launch, has no limits.
        """
        time, ahead = series.time, series.exposure[:, series.origin :]
        lift, lift_ahead = np.hsplit(np.exp(effects), [series.origin])
        wanted, luck = without_giants(series.demand * series.seen, time), _LUCKY_LOTS * series.lot
        age = series.seen[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
        spans = [max(series.calendar.bins_in(days), fewest) for days, fewest in _WINDOWS]
        # Each window is the bins from some start on, so its total is a sum of pieces.
        starts = np.column_stack([(age > span).sum(axis=1) for span in (np.inf, *spans[::-1])])
        edges = (starts + series.origin * np.arange(len(series))[:, None]).ravel()
        is_empty = np.diff(starts, append=series.origin)[:, :0:-1] == 0

        def totals(values: Array) -> Array:
            """Series × windows."""
            pieces = np.add.reduceat(values.ravel(), edges).reshape(starts.shape)[:, :0:-1]
            return np.where(is_empty, 0, pieces).cumsum(axis=1)

        def rates(units: Array, open_for: Array) -> Array:
            """Drawn toward the year's, or a slow seller's last week would allow anything."""
            year = ratio(units[:, [_YEAR]], open_for[:, [_YEAR]])
            return year * (units + luck) / (year * open_for + luck)

        units, sold, bins = totals(wanted), totals(np.minimum(wanted, series.sales)), totals(time)
        lowest, highest = np.full(ahead.shape, np.inf), np.zeros(ahead.shape)
        for past, future in ((time, ahead), (time * lift, ahead * lift_ahead)):
            on_shelf = totals(past * series.in_stock)
            chance = ratio(luck, on_shelf[:, [_QUARTER]])
            low = rates(sold, totals(past)).min(axis=1, keepdims=True) / _FAR - chance
            high = rates(units, on_shelf).max(axis=1, keepdims=True) * _FAR + chance
            lowest, highest = np.minimum(lowest, low * future), np.maximum(highest, high * future)
        # A cause that the last bin had too, such as a price in cents, explains no collapse.
        changed = np.minimum(lift_ahead / lift[:, -1:], 1) * series.seen[:, -1:]
        least = rates(sold, bins).min(axis=1, keepdims=True) / STARTLING
        lowest = np.maximum(lowest, (least - ratio(luck, bins[:, [_QUARTER]])) * changed * ahead)
        most = np.where(is_novel, np.inf, STARTLING * (series.best_rate + series.lot) * ahead)
        highest = np.where(units[:, [_YEAR]] > 0, np.minimum(highest, most), np.inf)
        misses = wanted - ratio(units, bins)[:, [_YEAR]] * time
        dispersion = np.maximum(ratio(totals(misses**2), units)[:, [_YEAR]], series.lot)
        return cls(rates(units, bins)[:, [_QUARTER]] * ahead, dispersion, lowest, highest)


@dataclass(frozen=True)
class SecondOpinion:
    """The arrays are series × future bins."""

    plain: Plain
    own: Array
    """The forecaster's demand."""
    is_far: Array
    is_wide: Array

    @classmethod
    def of(cls, plain: Plain, own: Array, variance: Array, is_asked: bool) -> "SecondOpinion":
        is_near = (own >= plain.lowest) & (own <= plain.highest)  # which NaN is not
        is_wide = is_too_wide(own, variance, plain_variance(own, plain.dispersion))
        return cls(plain, own, ~is_near & is_asked, is_wide & is_asked)

    @cached_property
    def demand(self) -> Array:
        return np.where(self.is_far, self.plain.demand, self.own)

    def spread(self, mean: Array, variance: Array, lasting_sd: Array) -> tuple[Array, Array]:
        """The variance, and the standard deviation of the part that lasts."""
        is_plain = self.is_far | self.is_wide
        return (
            np.where(is_plain, plain_variance(mean, self.plain.dispersion), variance),
            np.where(is_plain, _DRIFT * mean, lasting_sd),
        )

    @cached_property
    def notes(self) -> Array:
        """What each row says of it, or None."""
        notes = np.full(self.own.shape, None)
        notes[self.is_wide] = (
            "The model's spread was far wider than recent sales', so theirs is used."
        )
        notes[self.is_far] = [
            f"The model expected {_said(own)}, which is far from recent sales for no known reason, "
            f"so their mean of {_said(plain)} is used."
            for own, plain in zip(self.own[self.is_far], self.demand[self.is_far], strict=True)
        ]
        return notes


def _said(units: float) -> str:
    return f"{units:,.0f}" if units >= 10 else f"{units:.2g}"
