"""Silences that are no stock-outs: time out of the range, and slow sellers' lulls."""

import numpy as np

from lmsql.shelves.packing.grid import Grid
from lmsql.shelves.records import Flags, Floats, Integers, Settings

# A product that first sells later than this was launched then.
LAUNCH_DAYS = 7
# Purchases that a silence must have cost before it is more than a slow seller's luck.
TELLING = 5
# A silence is time out of the range if chance would bring it less often than this.
UNLIKELY = 0.0005
# Purchases a day below which a week without any is ordinary, and no silence is suspect.
SLOWEST = 0.25
# Nor is any where even the best seller makes fewer than this: nothing shows how its shelves behave.
SLOWEST_GROUP = 0.9
# A silence is suspect for this many days for each purchase a day. Slower sellers fall quiet for
# weeks when a season or a display ends, far more often than their shelves stay empty so long.
DAYS_PER_PACE = 28


def explain_silences(
    grid: Grid,
    purchases: Floats,
    is_counted: bool,
    weight: Floats,
    is_logged: Flags,
    settings: Settings,
) -> tuple[Flags, Flags]:
    """Steps out of the range, and steps to be taken as in stock, among those that no log covers."""
    products, steps = purchases.shape
    absent = np.zeros(purchases.shape, bool)
    if is_logged.all():
        return absent, absent
    is_silent = np.zeros((products, steps + 2), bool)
    is_silent[:, 1:-1] = (purchases == 0) & ~is_logged
    product, edges = np.divmod(np.flatnonzero(is_silent[:, 1:] != is_silent[:, :-1]), steps + 1)
    product, first, end = product[::2], edges[::2], edges[1::2]
    days = grid.ends_at[end - 1] - grid.starts_at[first]

    limit = np.full(len(days), float(settings.max_stockout_days))
    limit[end == steps] = min(settings.withdrawn_after_days, settings.max_stockout_days)
    limit[first == 0] = min(LAUNCH_DAYS, settings.max_stockout_days)
    clock = np.append(0, np.cumsum(weight))
    trading = (clock[end] - clock[first]) * (days > limit)
    # The rate is taken over the rest of the time, so that a short season does not pass for a slow
    # seller. The sales at the ends of that time only mark where it ends.
    bought, marks = purchases.sum(axis=1), np.bincount(product, days > limit, products)
    rest = np.maximum(clock[-1] - np.bincount(product, trading, products), 1e-9)
    sales = np.maximum(bought - marks, 0)
    rate = sales / rest
    # Each of the others missed the silence with a probability of rest / (rest + trading).
    each = np.log1p(trading / rest[product])
    surprise = sales[product] * each
    if not is_counted:
        # A few totals may be one large order each, which is less likely the more and the larger
        # they are, and the more regularly the group's products sell.
        totals = np.maximum((purchases > 0).sum(axis=1), 1)
        so_large = (totals + 1) * np.log(np.maximum(bought / totals, 1))
        so_large *= 1 + (grid.by_period(purchases) > 0).mean()
        as_orders = np.maximum(totals - marks, 0)[product] * each + so_large[product]
        surprise = np.minimum(surprise, as_orders)
    is_absent = (surprise > -np.log(UNLIKELY)) | (end - first == steps)
    is_absent |= _before_a_dribble(purchases, clock, rate, product, first, end, days, is_absent)
    _mark(absent, product[is_absent], first[is_absent], end[is_absent])

    by_period = grid.by_period(purchases)
    if not grid.is_totals:  # the range changes between days
        absent &= (by_period == 0)[:, grid.period]

    # The share of periods with a sale gives a pace that a few busy days cannot inflate.
    periods = (grid.by_period(weight * ~absent) > 0).sum(axis=1)
    active = np.minimum((by_period > 0).sum(axis=1) / np.maximum(periods, 1), 1 - 1e-9)
    pace = purchases.sum(axis=1) / np.maximum(periods, 1)
    pace = np.where(pace < 3, np.minimum(pace, -np.log1p(-active)), pace) / grid.period_days
    fastest = pace[~is_logged.all(axis=1)].max()
    if fastest < SLOWEST_GROUP and fastest * grid.period_days < TELLING:
        return absent, np.ones(absent.shape, bool)
    quiet = np.repeat((pace < SLOWEST)[:, None], steps, axis=1)
    is_long = days > DAYS_PER_PACE * pace[product]
    _mark(quiet, product[is_long], first[is_long], end[is_long])
    return absent, quiet


def _before_a_dribble(
    purchases: Floats,
    clock: Floats,
    rate: Floats,
    product: Integers,
    first: Integers,
    end: Integers,
    days: Floats,
    is_absent: Flags,
) -> Flags:
    """Long silences that only leftovers part from a delisting, or a trial from a launch."""
    steps, found = purchases.shape[1], np.zeros(len(product), bool)
    for edge in np.flatnonzero(is_absent & ((first == 0) | (end == steps))).tolist():
        j = product[edge]
        own = np.flatnonzero((product == j) & (days >= LAUNCH_DAYS))
        so_far = np.append(0, np.cumsum(purchases[j]))
        beyond = so_far[first[own]] if first[edge] == 0 else so_far[-1] - so_far[end[own]]
        missed = (clock[end[own]] - clock[first[own]]) * rate[j]
        found[own] |= (missed > TELLING) & (beyond < missed / 2) & (beyond < 0.05 * so_far[-1])
    return found


def _mark(flags: Flags, product: Integers, first: Integers, end: Integers) -> None:
    for j, start, stop in zip(product.tolist(), first.tolist(), end.tolist(), strict=True):
        flags[j, start:stop] = True
