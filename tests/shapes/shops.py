"""Random shops of every shape. In each, a product in the range is wanted at one flat rate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lmsql.forecast.series import Calendar, Series

BINS = {
    "hour": ("h", 1 / 24),
    "day": ("D", 1),
    "3 days": ("3D", 3),
    "week": ("W-MON", 7),
    "2 weeks": ("2W-MON", 14),
    "month": ("MS", 30.4375),
    "quarter": ("QS", 91.3125),
}
GOODS = ("single units", "lumpy", "weighed", "never varies")
HORIZON = 12
"""With hourly bins, the opening hours of the next day."""
_MOST_CELLS = 30_000
_ROTATION_DAYS = 14


@dataclass(frozen=True)
class Shop:
    """The arrays are products × steps. A step is a day, or an hour with hourly bins."""

    bin: str
    goods: str
    labels: pd.DataFrame
    steps: pd.DatetimeIndex
    sales: np.ndarray
    is_open: np.ndarray
    in_range: np.ndarray
    hides_range: bool
    """Whether time out of the range passes for time without buyers."""
    rate: np.ndarray
    """Units wanted in an open day."""
    lot: float
    """The variance of sales ÷ their mean, from the chance of who comes and how much they take."""

    def __str__(self):
        return (
            f"{len(self.rate)} products, {self.goods}, {self.rate.min():.3g} to "
            f"{self.rate.max():.3g} a day, {self.days:.0f} days by {self.bin}, "
            f"{1 - self.is_open.mean():.0%} closed, {1 - self.in_range.mean():.0%} out of the range"
            + " unsaid"
            * self.hides_range
        )

    @property
    def step_days(self):
        return min(BINS[self.bin][1], 1)

    @property
    def days(self):
        return len(self.steps) * self.step_days

    @cached_property
    def series(self):
        frequency, bin_days = BINS[self.bin]
        first = self.steps[0] - pd.Timedelta(days=int(bin_days) * (1 + len(self.steps) % 2))
        starts = pd.date_range(
            first, periods=int(self.days / bin_days) + 2 * HORIZON, freq=frequency
        )
        place = starts.searchsorted(self.steps, side="right") - 1
        ahead = starts[place[-1] + 1 + 8 * (self.bin == "hour") :][:HORIZON]
        starts, place = starts[place[0] : place[-1] + 1].append(ahead), place - place[0]

        def by_bin(values):
            return np.add.reduceat(values, np.flatnonzero(np.diff(place, prepend=-1)), axis=1)

        is_listed = self.in_range | self.hides_range
        time = by_bin(is_listed * self.is_open * self.step_days / bin_days)
        exposure, sales = (
            np.pad(time, [(0, 0), (0, HORIZON)], constant_values=1),
            by_bin(self.sales),
        )
        calendar = Calendar(starts, bin_days)
        arrays = sales, sales, (time > 0) * 1.0, exposure, 0 * exposure
        return Series(self.labels, calendar, place[-1] + 1, *arrays)

    def transactions(self):
        rows, steps = np.nonzero(self.sales)
        sold = self.labels[["group_id", "product_id"]].iloc[rows]
        return sold.assign(sold_at=self.steps[steps], quantity=self.sales[rows, steps])

    def doubled(self):
        return replace(self, sales=2 * self.sales, rate=2 * self.rate, lot=2 * self.lot)

    def renamed(self):
        """With names that sort the other way round, and the products in that order."""
        labels = self.labels[::-1].map(lambda name: f"n{9999 - int(name[1:])}")
        flipped = {name: getattr(self, name)[::-1] for name in ("sales", "in_range", "rate")}
        return replace(self, labels=labels.reset_index(drop=True), **flipped)


def random_shop(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high)))

    bin, goods = str(random.choice(list(BINS))), str(random.choice(GOODS))
    step_days = min(BINS[bin][1], 1)
    days = round(between(3, 90 if bin == "hour" else 8 * 365))
    first = pd.Timestamp("2016-01-01") + pd.Timedelta(days=int(random.integers(1000)))
    steps = pd.date_range(
        first, periods=round(days / step_days), freq="h" if bin == "hour" else "D"
    )
    count = max(min(int(between(1, 400)), int(_MOST_CELLS * BINS[bin][1] / days)), 1)
    spread = random.choice([0, 0.7, 2])
    rate = (between(1 / 365, 3000) * random.lognormal(0, spread, count)).clip(1 / 365, 5000)

    day = (steps - first).days.to_numpy()
    is_open = (steps.day_of_week != 6) | (random.random() < 0.7)
    if bin == "hour":
        is_open &= (steps.hour >= 8) & (steps.hour < 20)
    if random.random() < 0.3:
        shut = random.integers(days)
        is_open &= (day <= shut) | (day > shut + min(21, days // 4)) | (day == days - 1)
    in_range, rotates = np.ones((count, len(steps)), bool), random.random() < 0.3
    if rotates:
        in_range = (random.random((count, days // _ROTATION_DAYS + 1)) < 0.5)[
            :, day // _ROTATION_DAYS
        ]
    in_range[0] = True

    mean, lot = rate[:, None] * step_days * is_open * in_range, 1.0
    if goods == "never varies":
        sales = np.diff(np.floor(mean.cumsum(axis=1) + random.random((count, 1))), prepend=0)
    elif goods == "lumpy":
        buyers, lot = random.poisson(mean / 3), 5.0  # each takes 3 on average, and at least 1
        sales = buyers + random.poisson(random.gamma(buyers, 2))
    elif goods == "weighed":
        weight = between(0.05, 20)
        sales = random.gamma(4 * random.poisson(mean), weight / 4).round(3)
        rate, lot = rate * weight, 1.25 * weight
    else:
        sales = random.poisson(mean)
    if not sales.any():  # one purchase
        sales[0, np.flatnonzero(is_open)[-1]] = round(weight, 3) if goods == "weighed" else 1

    stores, each = random.integers(1, 5), random.integers(1, 31)
    store, product = np.divmod(np.arange(count), -(-count // stores))
    labels = pd.DataFrame(
        {
            "group_id": [f"g{number:04}" for number in store * 400 + product // each],
            "product_id": [f"p{number:04}" for number in product],
            "store": [f"s{number:04}" for number in store],
            "category": [f"c{number:04}" for number in product // each],
        }
    )
    has_sold, hides_range = sales.any(axis=1), rotates and random.random() < 0.5
    labels, sales = labels[has_sold].reset_index(drop=True), sales[has_sold].astype(float)
    known = in_range[has_sold], hides_range, rate[has_sold], lot
    return Shop(bin, goods, labels, steps, sales, np.asarray(is_open), *known)
