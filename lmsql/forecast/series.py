"""Many products' histories and planned offers, as arrays of series × bins.

A series is one product in one group. The first `origin` bins are the history.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.rolling import rolling_high

DAYS_A_YEAR = 365.25
_LAUNCH_ROUNDS = 3


@dataclass(frozen=True)
class Calendar:
    starts: pd.DatetimeIndex
    """Of every bin, past and future."""
    bin_days: float
    country: str | None = None

    def bins_in(self, days: float) -> int:
        return max(1, round(days / self.bin_days))

    @cached_property
    def days(self) -> Array:
        return in_days(self.starts.to_numpy())

    def extended(self, days: float) -> "Calendar":
        """With bins for so many more days."""
        count, last = self.bins_in(days) + 1, self.starts[-1]
        months = round(self.bin_days * 12 / DAYS_A_YEAR)
        if np.isclose(self.bin_days, months * DAYS_A_YEAR / 12, rtol=0.01):
            more = pd.date_range(last, periods=count, freq=pd.DateOffset(months=months))
        else:
            more = last + pd.to_timedelta(np.arange(count) * round(self.bin_days * 24), "h")
        return replace(self, starts=self.starts.append(more[1:]))


@dataclass(frozen=True)
class Series:
    labels: pd.DataFrame
    """group_id, product_id and category. Series of different categories never move each other."""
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
    unit: int = 1
    """The pack that the whole shop sells in, for series too short to show their own."""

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
    def time(self) -> Array:
        """The exposure of those bins."""
        return self.exposure[:, : self.origin] * self.seen

    @cached_property
    def age(self) -> Array:
        """The bins seen from its first sale up to each bin.

        Only forecasts made after that sale may teach anything. Before it, a series is in the data
        just because it was going to sell.
        """
        has_sold = np.maximum.accumulate(self.sales > 0, axis=1)
        return (self.seen & has_sold).cumsum(axis=1)

    @cached_property
    def weight(self) -> Array:
        """How much each past bin counts. One that sold out late counts in full: it is among the
        busiest, and to count those less would drag the level down."""
        weight = np.minimum(3 * self.in_stock, 1) * self.seen
        return weight * np.where(self.age > 0, 1, self._chance_on_sale_before())

    def _chance_on_sale_before(self) -> Array:
        """As a column: that the empty bins before its first sale were a slow seller's luck, and
        not the time before its launch. A launch is as likely in any bin, and as common as in the
        rest of its category."""
        bins, since = self.seen.sum(axis=1), self.age[:, -1]
        later_sales = np.maximum(np.count_nonzero(self.sales, axis=1) - 1, 1e-6)
        surprise = later_sales * np.log(ratio(bins, since, 1.0))
        evidence, has_sold = np.expm1(surprise.clip(max=15)) / later_sales, since > 0
        odds = np.full(len(self), constants.LAUNCH_ODDS)
        for _ in range(_LAUNCH_ROUNDS):
            luck = 1 / (1 + odds * evidence)
            launched, older = (
                np.bincount(self.category, own * has_sold)[self.category] - own * has_sold
                for own in (1 - luck, luck)
            )
            odds = (launched + constants.LAUNCH_ODDS) / (older + 1)
        return 1 / (1 + odds * evidence)[:, None]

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
    def is_counted(self) -> Array:
        """What has never sold is taken to be like most of its category."""
        is_whole, has_sold = (
            (self.sales == np.round(self.sales)).all(axis=1),
            self.sales.any(axis=1),
        )
        votes = np.bincount(self.category, has_sold * (2.0 * is_whole - 1))
        return np.where(has_sold, is_whole, votes[self.category] >= 0)

    @property
    def pack(self) -> Array:
        """As a column: the lot of counted goods, and 0 for weighed ones."""
        return self.lot * self.is_counted[:, None]

    @cached_property
    def lot(self) -> Array:
        """The units that come and go together by chance, as a column: 1 for most counted goods, 6
        for those only sold in sixes, and about one purchase for weighed goods, in any unit."""
        has_sold, is_counted = self.sales.any(axis=1), self.is_counted
        lot = np.where(is_counted, float(self.unit), 1)
        is_single = is_counted & (np.gcd.reduce(_whole(self.sales[:, -12:]), axis=1) == 1)
        is_single |= is_counted & (self.sales == 1).any(axis=1)
        lot[is_single] = 1
        [rows] = np.nonzero(~is_single & has_sold)
        time, is_counted = self.time[rows], is_counted[rows]
        sold = without_giants(self.sales[rows] * self.seen[rows], time)

        # Steady sales of 100 a week are no proof of packs of 100: they must vary by that much.
        divisor, category = np.gcd.reduce(_whole(self.sales[rows]), axis=1), self.category[rows]
        swing = _swing(sold, time)
        common, widest = np.zeros(len(self), np.int64), np.zeros(len(self))
        common[self.category[is_single]] = 1
        np.gcd.at(common, category[is_counted], divisor[is_counted])
        np.maximum.at(widest, category, swing)
        shared = np.where(widest >= common, common, np.gcd(common, self.unit))[category]
        pack = np.where(swing >= divisor, divisor, shared)
        found = np.where(is_counted, pack.clip(1), _dispersion(sold, time))
        lot[rows] = np.where(sold.any(axis=1), np.maximum(found, 1e-6 * sold.max(axis=1)), 1)

        # Weighed goods that have never sold get the mean of their category's.
        is_weighed = ~self.is_counted
        total, count = (np.bincount(self.category, own * is_weighed * has_sold) for own in (lot, 1))
        return np.where(is_weighed & ~has_sold, ratio(total, count)[self.category], lot)[:, None]

    def shared_pack(self) -> int:
        """What all counted sales are multiples of, if their swings show it or cannot yet."""
        sales, time = self.sales[self.is_counted], self.time[self.is_counted]
        divisor = int(np.gcd.reduce(_whole(sales), axis=None))
        if divisor <= 1:
            return 1
        is_plausible = divisor <= constants.PLAUSIBLE_PACK and (sales == divisor).any()
        if is_plausible and np.count_nonzero(sales) > 1 and time.sum(axis=1).max() < 2:
            return divisor
        return divisor if _swing(sales, time).max() >= divisor else 1

    def by_size(self) -> Array:
        """The rows in an order that owes nothing to their names: by when they sold how much, and
        among equals by the same of their kin."""
        marks = np.sqrt(np.arange(self.exposure.shape[1]) + 2)
        given = self.sales, self.exposure, self.demand, self.log_price
        keys = [(own * marks[: own.shape[1]]).sum(axis=1).astype(np.float32) for own in given]
        keys.append((self.sales * np.sin(marks[: self.origin])).sum(axis=1))  # as 2√8 = 4√2
        for codes in (self.group, self.product, self.category) * 2:
            # Ranks add up alike in any order. Squares keep 1 + 4 apart from 2 + 3.
            ranks = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
            keys.append(np.bincount(codes, (ranks + len(self)) ** 2.0)[codes])
        return np.lexsort(keys[::-1])

    def take(self, rows: Array) -> "Series":
        by_series = "demand", "sales", "in_stock", "exposure", "log_price"
        given: dict[str, Any] = {name: getattr(self, name)[rows] for name in by_series}
        for kind in ("offer_features", "group_features"):
            given[kind] = {name: own[rows] for name, own in getattr(self, kind).items()}
        return replace(self, labels=self.labels.iloc[rows].reset_index(drop=True), **given)

    @cached_property
    def regular_log_price(self) -> Array:
        """The price without its promotions: near the highest of the last quarter.

        It stays as it was at the origin, where there is a history.
        """
        if (self.log_price == self.log_price[:, :1]).all():
            return self.log_price
        offered = np.where(self.exposure > 0, self.log_price, np.nan)
        window = max(self.calendar.bins_in(constants.REGULAR_PRICE_DAYS), 3)
        regular = np.fmax(rolling_high(offered, window, 0.8), self.log_price)
        known = self.seen.any(axis=1)
        regular[known, self.origin :] = regular[known, self.origin - 1, None]
        return regular

    def usual(self, values: Array) -> Array:
        """Each series' mean over its history, as a column; over its future if it has none."""
        if len(values) == 1:
            return self._usual_weights @ values.T
        return np.einsum("st,st->s", self._usual_weights, values)[:, None]

    @cached_property
    def usual_log_price(self) -> Array:
        return self.usual(self.log_price)

    @cached_property
    def _usual_weights(self) -> Array:
        counted = np.pad(self.seen, [(0, 0), (0, self.horizon)])
        counted = np.where(counted.any(axis=1, keepdims=True), counted, self.exposure > 0)
        return counted / np.maximum(counted.sum(axis=1, keepdims=True), 1)

    def of_others(self, values: Array) -> Array:
        """For each series, the sum over the rest of its group."""
        return sum_by(self.group, values)[self.group] - values

    def _codes(self, *columns: str) -> Array:
        codes = np.zeros(len(self), np.int64)
        for column in columns:
            own = pd.factorize(self.labels[column], use_na_sentinel=False)[0]
            codes = pd.factorize(codes * len(self) + own)[0]
        return codes


def in_days(dates: Array) -> Array:
    """Since 1970."""
    return (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def _whole(units: Array) -> Array:
    return units.clip(0, 2**62).astype(np.int64)


def _swing(sold: Array, time: Array) -> Array:
    """Twice the furthest that any bin lies from the mean."""
    misses = sold - ratio(sold.sum(axis=1), time.sum(axis=1))[:, None] * time
    return 2 * np.abs(misses).max(axis=1, initial=0) * (1 + 1e-9)


def _dispersion(sold: Array, time: Array) -> Array:
    """Neighbouring bins share a level, so their gap is chance. This is its variance ÷ the mean."""
    gaps = sold[:, 1:] * time[:, :-1] - sold[:, :-1] * time[:, 1:]
    both = ratio(sold[:, 1:] + sold[:, :-1], time[:, 1:] + time[:, :-1])
    squares = ratio(gaps**2, time[:, 1:] + time[:, :-1]).sum(axis=1)
    dispersion = ratio(squares, (both * time[:, 1:] * time[:, :-1]).sum(axis=1), np.nan)
    return np.where(
        np.isnan(dispersion), sold.max(axis=1) / constants.PURCHASES_IN_ONE_BIN, dispersion
    )


def without_giants(units: Array, time: Array) -> Array:
    """No bin sells faster than a few times the third busiest. That one is found by its units,
    since a stub's rate may rest on a single sale."""
    place = -min(3, units.shape[1])
    third = np.partition(units, place, axis=1)[:, place, None]
    [rows] = np.nonzero((third[:, 0] > 0) & (units.max(axis=1) > constants.GIANT * third[:, 0]))
    its_time = (time[rows] * (units[rows] == third[rows])).max(axis=1, keepdims=True)
    most, held = (
        constants.GIANT * third[rows] * np.maximum(ratio(time[rows], its_time), 1),
        units.copy(),
    )
    held[rows] = np.minimum(units[rows], most)
    return held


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
