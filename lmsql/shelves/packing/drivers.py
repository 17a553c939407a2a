"""What moves a product's rate: its price and its promotions."""

from dataclasses import dataclass, replace

import numpy as np

from lmsql.shelves.constants import (
    FEATURE,
    HABIT,
    MOST_LOG_CHANGE,
    OWN_PRICE,
    PRICE_CURVE,
    WIDE_PRICES,
)
from lmsql.shelves.packing.grid import INSTANT, TimeGrid, weekday_of
from lmsql.shelves.records import Flags, Floats, Integers, Prices
from lmsql.shelves.tables import renumber


@dataclass(frozen=True)
class Drivers:
    values: Floats
    """Products × periods × drivers, each 0 at the product's usual value."""
    priors: Floats
    """Drivers × 3."""
    promoted: Floats
    """Products × periods: 0 as usual, up to 1 for a deep promotion."""
    starts_week: Flags
    habit: Floats | None = None
    """The log factor of a weekly pattern of the product's own. If there is one it is a driver."""

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Drivers":
        return cls(
            np.zeros((*shape, 0)), np.zeros((0, 3)), np.zeros(shape), np.zeros(shape[1], bool)
        )

    def with_habit(self, habit: Floats | None) -> "Drivers":
        if habit is None:
            return self
        values, priors = np.dstack((self.values, habit)), np.vstack((self.priors, HABIT))
        return Drivers(values, priors, self.promoted, self.starts_week, habit)


def make_drivers(
    grid: TimeGrid, prices: Prices | None, products: Integers, purchases: Floats, is_offered: Flags
) -> Drivers:
    """The last two are products × periods. `is_offered` is where a log vouches for the prices."""
    shape = purchases.shape
    if prices is None or not len(prices.at):
        none = Drivers.none(shape)
        return replace(none, starts_week=_week_starts(grid, none.promoted, purchases))

    prices = renumber(prices, products)
    product, is_used = prices.product, prices.at + INSTANT < grid.ends_at[-1]
    if prices.at.min(initial=np.inf) + INSTANT < grid.period_starts[0]:
        # Of the rows before the history, only each product's last still holds.
        latest = np.full(len(products), -np.inf)
        is_early = is_used & (prices.at < grid.period_starts[0] + INSTANT)
        np.maximum.at(latest, product[is_early], prices.at[is_early])
        is_used &= prices.at >= latest[product]
    cell = product * shape[1] + grid.period_of(prices.at)
    log_price = np.log(np.where(is_used & (prices.price > 0), prices.price, np.nan))
    features = [] if prices.features is None else list(np.where(is_used, prices.features.T, np.nan))
    seen = [_Column.of(cell, values, shape) for values in (log_price, *features)]

    depths = [4 * np.abs(seen[0].carried), *(np.abs(_scaled(f.carried)) / 2 for f in seen[1:])]
    starts_week = _week_starts(grid, np.minimum(np.sum(depths, axis=0), 1), purchases)
    week = np.cumsum(starts_week, dtype=float) if grid.is_daily else grid.period_starts // 7
    own, *others = (column.held(week, purchases > 0, is_offered) for column in seen)
    relative = np.expm1(np.minimum(own, MOST_LOG_CHANGE))
    own = own.clip(-MOST_LOG_CHANGE, MOST_LOG_CHANGE)
    columns, priors, promoted = [], [], 4 * np.abs(own)
    if own.any():
        columns, priors = [own], [OWN_PRICE]
        if np.ptp(own) > WIDE_PRICES:
            # Near own², and with it a rate may follow the price itself as well as its log.
            columns.append(2 * (relative - own))
            priors.append(PRICE_CURVE)
    for feature in map(_scaled, others):
        if feature.any():
            columns.append(feature)
            priors.append(FEATURE)
            promoted += np.abs(feature) / 2
    values = np.stack(columns, axis=2) if columns else np.zeros((*shape, 0))
    return Drivers(values, np.array(priors).reshape(-1, 3), np.minimum(promoted, 1), starts_week)


def _scaled(feature: Floats) -> Floats:
    return feature / max(np.abs(feature).max(), 1e-300)


@dataclass(frozen=True)
class _Column:
    """A price or feature by product and period, less the product's median."""

    is_given: Flags
    source: Integers
    """The last period with a value, or the first."""
    carried: Floats

    @classmethod
    def of(cls, cell: Integers, values: Floats, shape: tuple[int, ...]) -> "_Column":
        is_given = np.isfinite(values)
        cell, size = cell[is_given], shape[0] * shape[1]
        short = values[is_given].astype(np.float32)  # these add up exactly, in whatever order
        rows = np.bincount(cell, minlength=size).reshape(shape)
        means = np.bincount(cell, short, size).reshape(shape) / np.maximum(rows, 1)
        is_given = rows > 0
        source = np.where(is_given, np.arange(shape[1]), is_given.argmax(axis=1)[:, None])
        source = np.maximum.accumulate(source, axis=1)
        means = means[np.arange(shape[0])[:, None], source]
        changes = means - np.sort(means, axis=1)[:, shape[1] // 2, None]
        changes[np.abs(changes) < 1e-6] = 0
        return cls(is_given, source, changes)

    def held(self, week: Floats, sold: Flags, is_offered: Flags) -> Floats:
        """A promotion known only from a sale holds for that week, and not through a silence."""
        is_open = ~self.is_given & ~is_offered
        if not is_open.any():
            return self.carried
        is_open &= ((self.is_given & sold).sum(axis=1) >= 0.95 * sold.sum(axis=1))[:, None]
        periods = len(week)
        following = np.where(self.is_given, np.arange(periods), periods - 1)
        following = np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1]
        later = self.carried[np.arange(len(sold))[:, None], following]
        is_bridged = (later == self.carried) & (week[following] - week[self.source] <= 2)
        guess = np.where(week[following] == week, later, self.carried * is_bridged)
        return np.where(is_open & (week[self.source] != week), guess, self.carried)


def _week_starts(grid: TimeGrid, promoted: Floats, purchases: Floats) -> Flags:
    """The shop's week starts on the day when its promotions change, or else its sales' mix does."""
    if not grid.is_daily:
        return np.zeros(purchases.shape[1], bool)
    weekday = weekday_of(grid.period_starts)
    moves = np.bincount(weekday[1:], np.abs(np.diff(promoted)).sum(axis=0), 7)
    if moves.max() <= 0.25 * moves.sum():
        roots = np.sqrt(purchases)
        for day in range(7):
            if (weekday == day).any():
                roots[:, weekday == day] -= roots[:, weekday == day].mean(axis=1, keepdims=True)
        moves = np.bincount(weekday[1:], (np.diff(roots) ** 2).sum(axis=0), 7)
    return weekday == moves.argmax()
