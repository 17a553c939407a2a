"""How busy the shop is in each step, before anything is known of its shelves."""

import numpy as np

from lmsql.shelves.packing.grid import Grid
from lmsql.shelves.records import Floats, Traffic

# Purchases that a silence must have cost for chance to be no explanation.
UNMISTAKABLE = 12
# Baskets that the shop must have for each of the group's purchases. With fewer, the group's own
# stock-outs would show in the traffic.
LEAST_TRAFFIC = 3


def trading_weights(grid: Grid, purchases: Floats, traffic: Traffic | None) -> Floats:
    """Each step's share of a usual period's trading; 0 when the shop was closed."""
    sold = purchases.sum(axis=0)
    length = np.where((sold > 0) & (grid.length == 0), 1, grid.length)
    baskets = np.zeros(len(sold))
    if traffic is not None:
        step, is_inside = grid.locate(traffic.at)
        baskets += np.bincount(step[is_inside], traffic.baskets[is_inside], len(sold))
    if baskets.sum() > LEAST_TRAFFIC * sold.sum():
        usual = _usual(grid, baskets, length)
        # Ten baskets' worth of the usual pattern steadies a quiet hour.
        weight = usual * (baskets + 10) / (usual + 10)
        weight[(baskets == 0) & (sold == 0) & (usual > UNMISTAKABLE / 2)] = 0
    else:
        weight = length if grid.is_totals else _usual(grid, sold, length)
        weight = np.where(_all_fell_silent(grid, purchases, sold, weight), 0, weight)
    periods = grid.by_period(weight)
    return weight / periods[periods > 0].mean() if periods.any() else weight


def _usual(grid: Grid, counts: Floats, length: Floats) -> Floats:
    """The mean count at each step's hour of the day."""
    time = np.bincount(grid.hour, length)
    return length * ((np.bincount(grid.hour, counts) + 0.5) / np.maximum(time, 1e-9))[grid.hour]


def _all_fell_silent(grid: Grid, purchases: Floats, sold: Floats, weight: Floats) -> Floats:
    """Steps in which the shop must have been closed: shelves do not all empty at one moment."""
    is_silent = sold == 0
    if len(purchases) < 3 or not is_silent.any() or is_silent.all():
        return np.zeros(len(sold), bool)
    totals = np.sort(purchases.sum(axis=1))
    expected = weight * totals[:-1].sum() / weight.sum()
    run = np.cumsum(~is_silent | grid.opens_period)
    is_long = np.bincount(run, expected * is_silent)[run] > UNMISTAKABLE
    # Shelves that sell out do so one by one, and leave few products selling just before.
    selling = (purchases > 0).sum(axis=0)
    last_sale = np.maximum.accumulate(np.where(is_silent, 0, np.arange(len(sold))))
    was_busy = selling[last_sale] >= max(3, 0.6 * np.median(selling[~is_silent]))
    if not grid.is_totals:
        was_busy |= grid.by_period(sold)[grid.period] == 0
    return is_silent & is_long & was_busy
