"""What moves a product's rate: its price, its promotions, and the prices of the others."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.packing.grid import INSTANT, Grid, weekday_of
from lmsql.shelves.records import Flags, Floats, Integers, Prices

MOST_LOG_CHANGE = 1.2
# The usual effect of a driver, its spread between groups, and its spread within one.
OWN_PRICE, OTHER_PRICES, FEATURE = (-1.5, 2.0, 0.6), (0.3, 1.5, 0.4), (0.0, 1.0, 0.2)


@dataclass(frozen=True)
class Drivers:
    values: Floats
    """Products × periods × drivers, each 0 at the product's usual value."""
    priors: Floats
    """Drivers × 3."""
    promoted: Floats
    """Products × periods: 0 as usual, up to 1 for a deep promotion."""
    starts_week: Flags


def make_drivers(
    grid: Grid, prices: Prices | None, products: Integers, purchases: Floats
) -> Drivers:
    """`purchases` is products × periods."""
    shape = purchases.shape
    columns, priors, promoted = [], [], np.zeros(shape)
    if prices is not None and len(prices.at):
        product = np.minimum(products.searchsorted(prices.product), len(products) - 1)
        period = grid.period_of(prices.at)
        is_used = (products[product] == prices.product) & (prices.at + INSTANT < grid.ends_at[-1])
        # Of the rows before the history, only each product's last still holds.
        is_early = is_used & (prices.at + INSTANT < grid.period_starts[0])
        if is_early.any():
            latest = np.full(len(products), -np.inf)
            counts = is_used & (prices.at < grid.period_starts[0] + INSTANT)
            np.maximum.at(latest, product[counts], prices.at[counts])
            is_used &= prices.at >= latest[product]
        cell = (product * shape[1] + period)[is_used]

        price = prices.price[is_used]
        own = _changes(cell, np.log(np.where(price > 0, price, np.nan)), shape)
        own = own.clip(-MOST_LOG_CHANGE, MOST_LOG_CHANGE)
        if own.any():
            columns, priors, promoted = [own], [OWN_PRICE], 4 * np.abs(own)
            share = purchases.sum(axis=1, keepdims=True) + 1e-9
            if len(products) > 1:
                columns.append(((share * own).sum(axis=0) - share * own) / share.sum())
                priors.append(OTHER_PRICES)
        for values in () if prices.features is None else prices.features[is_used].T:
            feature = _changes(cell, values, shape)
            if feature.any():
                feature /= np.abs(feature).max()
                columns.append(feature)
                priors.append(FEATURE)
                promoted = promoted + np.abs(feature) / 2
    return Drivers(
        np.stack(columns, axis=2) if columns else np.zeros((*shape, 0)),
        np.array(priors).reshape(-1, 3),
        np.minimum(promoted, 1),
        _week_starts(grid, promoted, purchases),
    )


def _changes(cell: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    """Each period's value, carried through gaps, less the product's median."""
    is_given = np.isfinite(values)
    cell, size = cell[is_given], shape[0] * shape[1]
    values = values.astype(np.float32)  # short numbers add up exactly, in whatever order
    rows = np.bincount(cell, minlength=size).reshape(shape)
    means = np.bincount(cell, values[is_given], size).reshape(shape) / np.maximum(rows, 1)
    if not rows.all():
        first = (rows > 0).argmax(axis=1)[:, None]
        source = np.maximum.accumulate(np.where(rows > 0, np.arange(shape[1]), first), axis=1)
        means = means[np.arange(shape[0])[:, None], source]
    changes = means - np.sort(means, axis=1)[:, shape[1] // 2, None]
    changes[np.abs(changes) < 1e-6] = 0
    return changes


def _week_starts(grid: Grid, promoted: Floats, purchases: Floats) -> Flags:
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
