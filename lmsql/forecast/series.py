"""Many products' histories and planned offers, as arrays of series × bins.

A series is one product in one group. The first `origin` bins are the history.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio

DAYS_A_YEAR = 365.25
_REGULAR_PRICE_DAYS = 91
_GIANT = 4


@dataclass(frozen=True)
class Calendar:
    starts: pd.DatetimeIndex
    """Of every bin, past and future."""
    bin_days: float
    country: str | None = None

    def bins_in(self, days: float) -> int:
        return max(1, round(days / self.bin_days))


@dataclass(frozen=True)
class Series:
    labels: pd.DataFrame
    """group_id, product_id, store and category. A group's series are adjacent."""
    calendar: Calendar
    origin: int
    demand: Array
    """Units that full shelves would have sold. Like the next two, it covers the history only."""
    sales: Array
    in_stock: Array
    """The share of the time in the range for which it was on the shelf; 0 out of the range."""
    exposure: Array
    """Trading time, where a usual bin has 1. In the history, only the time in the range."""
    log_price: Array
    """0 where there is no price."""
    offer_features: Mapping[str, Array] = field(default_factory=dict)
    """What is set for each product, such as a display."""
    group_features: Mapping[str, Array] = field(default_factory=dict)
    """What a group's products share, such as the weather or a rival's price."""

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def horizon(self) -> int:
        return self.exposure.shape[1] - self.origin

    @property
    def leads(self) -> Array:
        return np.arange(1, self.horizon + 1)

    @cached_property
    def best_rate(self) -> Array:
        """The highest demand per unit of time so far, as a column."""
        rates = ratio(self.demand, self.exposure[:, : self.origin])
        return rates.max(axis=1, keepdims=True, initial=0)

    @cached_property
    def seen(self) -> Array:
        """The bins of the history that say something about demand."""
        return (self.in_stock > 0) & (self.exposure[:, : self.origin] > 0)

    @cached_property
    def weight(self) -> Array:
        """How much each past bin counts. One that sold out late counts in full: it is among the
        busiest, and to count those less would drag the level down."""
        return np.minimum(3 * self.in_stock, 1) * self.seen

    @cached_property
    def group(self) -> Array:
        return self._codes("group_id")

    @cached_property
    def category(self) -> Array:
        return self._codes("category")

    @cached_property
    def product(self) -> Array:
        """The same in every store."""
        return self._codes("category", "product_id")

    @cached_property
    def store(self) -> Array:
        return self._codes("store")

    @cached_property
    def is_counted(self) -> Array:
        return (self.sales == np.round(self.sales)).all(axis=1)

    @cached_property
    def lot(self) -> Array:
        """The units that come and go together by chance, as a column: 1 for most counted goods, 6
        for those only sold in sixes, and about one purchase for weighed goods, in any unit."""
        time = self.exposure[:, : self.origin] * self.seen
        sold = without_giants(self.sales * self.seen, time)
        # Neighbouring bins share a level, so their gap is chance. This is its variance ÷ the mean.
        gaps = sold[:, 1:] * time[:, :-1] - sold[:, :-1] * time[:, 1:]
        both = ratio(sold[:, 1:] + sold[:, :-1], time[:, 1:] + time[:, :-1])
        weight = time[:, 1:] * time[:, :-1]
        squares = ratio(gaps**2, time[:, 1:] + time[:, :-1]).sum(axis=1)
        dispersion = ratio(squares, (both * weight).sum(axis=1), np.nan)
        dispersion = np.where(np.isnan(dispersion), sold.max(axis=1).clip(max=1), dispersion)
        # Steady sales of 100 a week are no proof of packs of 100: they must vary by that much.
        divisor = np.gcd.reduce(self.sales.clip(0, 2**62).astype(np.int64), axis=1)
        misses = sold - ratio(sold.sum(axis=1), time.sum(axis=1))[:, None] * time
        shown = 2 * np.abs(misses).max(axis=1)
        of_all = min(np.gcd.reduce(divisor[self.is_counted]), shown.max())
        pack = np.minimum(divisor, np.maximum(shown, of_all)).clip(1)
        lot = np.where(self.is_counted, pack, dispersion)
        return np.where(sold.any(axis=1), np.maximum(lot, 1e-6 * sold.max(axis=1)), 1)[:, None]

    def by_size(self, then_by: Array) -> Array:
        """The rows in an order that owes nothing to their names, to draw samples in."""
        marks, past = np.sqrt(np.arange(self.origin) + 2), self.exposure[:, : self.origin]
        timing, time = ((own * marks).sum(axis=1) for own in (self.sales, past))
        return np.lexsort([then_by.round(6), time.astype(np.float32), timing.astype(np.float32)])

    @cached_property
    def regular_log_price(self) -> Array:
        """The price without its promotions: near the highest of the last quarter.

        It stays as it was at the origin, where there is a history.
        """
        from lmsql.forecast.rolling import rolling_high  # imports numba, which takes a second

        offered = np.where(self.exposure > 0, self.log_price, np.nan)
        window = max(self.calendar.bins_in(_REGULAR_PRICE_DAYS), 3)
        regular = np.fmax(rolling_high(offered, window, 0.8), self.log_price)
        known = self.seen.any(axis=1)
        regular[known, self.origin :] = regular[known, self.origin - 1, None]
        return regular

    def usual(self, values: Array) -> Array:
        """Each series' mean over its history, as a column; over its future if it has none."""
        counted = np.pad(self.seen, [(0, 0), (0, self.horizon)])
        counted = np.where(counted.any(axis=1, keepdims=True), counted, self.exposure > 0)
        return ratio((values * counted).sum(axis=1), counted.sum(axis=1))[:, None]

    def of_others(self, values: Array) -> Array:
        """For each series, the sum over the rest of its group."""
        return sum_by(self.group, values)[self.group] - values

    def _codes(self, *columns: str) -> Array:
        return self.labels.groupby(list(columns), sort=True, dropna=False).ngroup().to_numpy()


def without_giants(units: Array, time: Array) -> Array:
    """No bin sells faster than a few times the third busiest. That one is found by its units,
    since a stub's rate may rest on a single sale."""
    third = np.argsort(units, axis=1, kind="stable")[:, -min(3, units.shape[1]), None]
    its_units, its_time = (np.take_along_axis(values, third, axis=1) for values in (units, time))
    most = _GIANT * its_units * np.maximum(ratio(time, its_time), 1)
    return np.where(its_units > 0, np.minimum(units, most), units)


def median(values: Array) -> Array:
    """Of each row's known values, as a column; NaN if it has none. numpy's and pandas' own warn."""
    if not values.shape[1]:
        return np.full((len(values), 1), np.nan)
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(np.sort(values, axis=1), middle, 1).mean(axis=1, keepdims=True)


def sum_by(codes: Array, values: Array) -> Array:
    """Row n is the sum of the rows of `values` whose code is n."""
    count = len(codes)
    adder = sparse.csc_array(
        (np.ones(count), codes, np.arange(count + 1)), (codes.max() + 1, count)
    )
    return (adder @ values.reshape(count, -1)).reshape(adder.shape[0], *values.shape[1:])
