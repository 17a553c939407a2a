"""Tell time out of the range from time out of stock, where no log does."""

import numpy as np

from lmsql.shelves.packing.grid import Grid
from lmsql.shelves.records import Flags, Floats, Settings

# A product that first sells later than this was launched then.
LAUNCH_DAYS = 7
# Purchases that a silence must have cost before it is more than a slow seller's luck.
TELLING = 5


def out_of_range(
    grid: Grid, purchases: Floats, weight: Floats, is_logged: Flags, settings: Settings
) -> Flags:
    """Steps before a launch, after a delisting, or between two seasons."""
    products, steps = purchases.shape
    is_silent = np.zeros((products, steps + 2), bool)
    is_silent[:, 1:-1] = (purchases == 0) & ~is_logged
    product, edges = np.nonzero(is_silent[:, 1:] != is_silent[:, :-1])
    product, first, end = product[::2], edges[::2], edges[1::2]
    days = grid.ends_at[end - 1] - grid.starts_at[first]
    limit = np.full(len(days), float(settings.max_stockout_days))
    limit[end == steps] = min(settings.withdrawn_after_days, settings.max_stockout_days)
    limit[first == 0] = min(LAUNCH_DAYS, settings.max_stockout_days)
    is_long = days > limit
    absent = np.zeros(purchases.shape, bool)
    if not is_long.any():
        return absent

    product, first, end = product[is_long], first[is_long], end[is_long]
    clock = np.append(0, np.cumsum(weight))
    trading = clock[end] - clock[first]
    selling = clock[-1] - np.bincount(product, trading, products)
    # Against the time that is left, so that a short season does not pass for a slow seller. The
    # first and last sales only mark where that time ends.
    sales = np.maximum(purchases.sum(axis=1) - 2 * np.bincount(product, minlength=products), 0)
    missed = trading * (sales / np.maximum(selling, 1e-9))[product]
    is_absent = (missed > TELLING) | (end - first == steps)
    for j, start, stop in zip(product[is_absent], first[is_absent], end[is_absent], strict=True):
        absent[j, start:stop] = True
    if not grid.is_totals:  # the range changes between days
        absent &= (grid.by_period(purchases) == 0)[:, grid.period]
    return absent
