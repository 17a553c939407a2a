"""Silences that are no stock-outs: time out of the range, and slow sellers' lulls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import DELIVERED, EMPTY, has_stock
from lmsql.shelves.constants import (
    ABSENCE_P_VALUE,
    DAYS_PER_PACE,
    LAUNCH_DAYS,
    LULLS_IN_STOCK,
    LULLS_PRIOR,
    SLOWEST,
    SLOWEST_GROUP,
    TELLING,
    UNMISTAKABLE,
)
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.packing.stated import Stated
from lmsql.shelves.records import Flags, Floats, Integers, LastBuild, Settings
from lmsql.shelves.tables import ranges


class Explained(NamedTuple):
    """Products × steps, among those that no log covers."""

    absent: Flags
    """Out of the range."""
    quiet: Flags
    """Silences here say nothing of the shelf."""
    empty: Flags
    """Out of stock for so long that only counts or orders tell it from a delisting."""
    overdue: Flags
    """Those of them in a silence longer than `max_stockout_days`."""


class _Silences(NamedTuple):
    """One row per run of steps without a sale, in order of product."""

    product: Integers
    first: Integers
    end: Integers
    days: Floats
    is_launch: Flags
    """No sale is known before it."""


def explain_silences(
    grid: TimeGrid,
    purchases: Floats,
    is_counted: bool,
    weight: Floats,
    stated: Stated,
    settings: Settings,
    before: LastBuild | None,
) -> Explained:
    """`before` has a row for each product, with no days listed if it is new."""
    absent, empty, overdue = np.zeros((3, *purchases.shape), bool)
    if stated.is_logged.all():
        return Explained(absent, absent, empty, overdue)
    silences = _silences(grid, (purchases == 0) & ~stated.is_logged, before)
    is_absent = _is_absent(grid, purchases, is_counted, weight, silences, settings, before)
    _mark(absent, silences, is_absent)
    is_in_books = has_stock(stated.books)
    is_wanted = (stated.books == EMPTY) | (stated.is_awaited & ~is_in_books)
    if is_wanted.any():
        on_sale = ~absent @ weight * grid.period_days + (before.days_listed if before else 0)
        for row in np.flatnonzero(is_absent & ~silences.is_launch).tolist():
            j, end = silences.product[row], silences.end[row]
            if outage := _outage(grid, is_wanted[j], silences, row, on_sale[j], settings):
                absent[j, outage.start : end], empty[j, outage] = False, True
                overdue[j, outage.start : end] = silences.days[row] > settings.max_stockout_days
        empty &= ~is_in_books
    is_lull = absent & stated.is_in_range
    absent &= ~is_lull

    by_period = grid.by_period(purchases)
    if not grid.is_totals:  # the range changes between days
        absent &= (by_period == 0)[:, grid.period]

    # The share of periods with a sale gives a pace that a few busy days cannot inflate.
    periods = (grid.by_period(weight * ~absent) > 0).sum(axis=1)
    active = np.minimum((by_period > 0).sum(axis=1) / np.maximum(periods, 1), 1 - 1e-9)
    pace = purchases.sum(axis=1) / np.maximum(periods, 1)
    pace = np.where(pace < 3, np.minimum(pace, -np.log1p(-active)), pace) / grid.period_days
    if before:
        pace = np.where(before.days_listed > 0, before.usual_rate / before.units_per_purchase, pace)
    lulls = _lulls_in_stock(silences, stated.books, pace * grid.period_days, weight)
    fastest = pace[~stated.is_logged.all(axis=1)].max()
    if fastest < SLOWEST_GROUP and fastest * grid.period_days < TELLING:
        return Explained(absent, np.ones(absent.shape, bool), empty, overdue)
    quiet = np.repeat((pace < SLOWEST)[:, None], purchases.shape[1], axis=1)
    _mark(quiet, silences, silences.days > DAYS_PER_PACE * pace[silences.product])
    quiet |= is_lull | (lulls & is_in_books)
    return Explained(absent, quiet, empty, overdue)


def _silences(grid: TimeGrid, is_silent: Flags, before: LastBuild | None) -> _Silences:
    products, steps = is_silent.shape
    padded = np.zeros((products, steps + 2), bool)
    padded[:, 1:-1] = is_silent
    product, edges = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), steps + 1)
    product, first, end = product[::2], edges[::2], edges[1::2]
    began_at, is_launch = grid.starts_at[first], first == 0
    if before:  # the first silence may have begun long before these records do
        goes_on = is_launch & np.isfinite(before.last_sale_at)[product]
        goes_on &= (before.listed_from <= grid.starts_at[0])[product]
        began_at = np.where(goes_on, np.fmin(before.last_sale_at[product], began_at), began_at)
        is_launch &= ~goes_on
    return _Silences(product, first, end, grid.ends_at[end - 1] - began_at, is_launch)


def _is_absent(
    grid: TimeGrid,
    purchases: Floats,
    is_counted: bool,
    weight: Floats,
    silences: _Silences,
    settings: Settings,
    before: LastBuild | None,
) -> Flags:
    """By silence: it is too long for a stock-out, and too long for chance."""
    (products, steps), (product, first, end, days, is_launch) = purchases.shape, silences
    limit = np.full(len(days), float(settings.max_stockout_days))
    limit[end == steps] = min(settings.withdrawn_after_days, settings.max_stockout_days)
    limit[is_launch] = min(LAUNCH_DAYS, settings.max_stockout_days)
    clock = np.append(0, np.cumsum(weight))
    trading = (clock[end] - clock[first]) * (days > limit)
    # The rate is taken over the rest of the time, so that a short season does not pass for a slow
    # seller. The sales at the ends of that time only mark where it ends.
    bought, marks = purchases.sum(axis=1), np.bincount(product, days > limit, products)
    rest = np.maximum(clock[-1] - np.bincount(product, trading, products), 1e-9)
    totals = (purchases > 0).sum(axis=1)
    if before:
        earlier = before.usual_rate * before.days_listed / before.units_per_purchase
        periods = before.days_listed / grid.period_days
        bought, rest = bought + earlier, rest + periods
        totals = totals + periods * -np.expm1(-earlier / np.maximum(periods, 1))
        unseen = days - (grid.ends_at[end - 1] - grid.starts_at[first])
        trading += unseen / grid.period_days * (days > limit)
    sales = np.maximum(bought - marks, 0)
    # Each of the others missed the silence with a probability of rest / (rest + trading).
    each = np.log1p(trading / rest[product])
    surprise = sales[product] * each
    if not is_counted:
        # A few totals may be one large order each, which is less likely the more and the larger
        # they are, and the more regularly the group's products sell.
        totals = np.maximum(totals, 1)
        so_large = (totals + 1) * np.log(np.maximum(bought / totals, 1))
        so_large *= 1 + (grid.by_period(purchases) > 0).mean()
        as_orders = np.maximum(totals - marks, 0)[product] * each + so_large[product]
        surprise = np.minimum(surprise, as_orders)
    is_absent: Flags = (surprise > -np.log(ABSENCE_P_VALUE)) | (is_launch & (end == steps))
    if before:  # it was out of the range when these records begin
        is_absent |= is_launch & (before.days_listed > 0)[product]
    return is_absent | _before_a_dribble(purchases, clock, sales / rest, silences, is_absent)


def _outage(
    grid: TimeGrid,
    is_wanted: Flags,
    silences: _Silences,
    row: int,
    days_on_sale: float,
    settings: Settings,
) -> slice | None:
    """The steps of a long silence in which the product was out of stock, and not withdrawn.

    `is_wanted` marks those at which it was counted at zero or on order. That must go on to about
    the end. A product that came back, and is away for longer than it is on sale, is seasonal.
    """
    first, end = silences.first[row], silences.end[row]
    seen = first + np.flatnonzero(is_wanted[first:end])
    if not len(seen) or (end < len(is_wanted) and silences.days[row] >= days_on_sale):
        return None
    unseen_days = grid.ends_at[end - 1] - grid.ends_at[seen[-1]]
    if unseen_days > max(settings.withdrawn_after_days, 1.5 * grid.period_days):
        return None
    is_prompt = grid.starts_at[seen[0]] - grid.starts_at[first] <= settings.max_stockout_days
    return slice(first if is_prompt else seen[0], seen[-1] + 1)


def _lulls_in_stock(
    silences: _Silences, books: NDArray[np.int8], rate: Floats, weight: Floats
) -> Flags:
    """Where stock in the books is believed though nothing sells. `rate` is by the period.

    A delivery fills a shelf whose stock was only in the books, so a silence that outlasts one is a
    lull in demand. Where many do, the group's other silences are no evidence against its books.
    """
    lulls = np.zeros(books.shape, bool)
    deliveries = np.flatnonzero(books == DELIVERED)
    if not len(deliveries):
        return lulls
    product, first, end = silences[:3]
    clock, offset = np.append(0, np.cumsum(weight)), product * books.shape[1]
    is_telling = (clock[end] - clock[first]) * rate[product] > UNMISTAKABLE
    is_telling &= ~silences.is_launch & has_stock(books[product, end - 1])
    delivered = np.append(deliveries, books.size)[deliveries.searchsorted(offset + first)] - offset
    after = (clock[end] - clock[np.minimum(delivered + 1, end)]) * rate[product]
    outlasts = is_telling & (after > TELLING)
    _mark(lulls, silences, outlasts)
    return lulls | (outlasts.sum() > LULLS_IN_STOCK * (is_telling.sum() + LULLS_PRIOR))


def _before_a_dribble(
    purchases: Floats, clock: Floats, rate: Floats, silences: _Silences, is_absent: Flags
) -> Flags:
    """Long silences that only leftovers part from a delisting, or a trial from a launch."""
    product, first, end, days, is_launch = silences
    steps, found = purchases.shape[1], np.zeros(len(product), bool)
    is_edge = is_absent & (is_launch | (end == steps))
    if not is_edge.any():
        return found
    so_far = np.pad(purchases, ((0, 0), (1, 0))).cumsum(axis=1)
    whole, missed = so_far[product, -1], (clock[end] - clock[first]) * rate[product]
    for edges, beyond in (
        (is_edge & is_launch, so_far[product, first]),
        (is_edge & ~is_launch, whole - so_far[product, end]),
    ):
        is_dribble = (missed > TELLING) & (beyond < missed / 2) & (beyond < 0.05 * whole)
        found |= np.isin(product, product[edges]) & (days >= LAUNCH_DAYS) & is_dribble
    return found


def _mark(flags: Flags, silences: _Silences, rows: Flags) -> None:
    firsts = silences.product[rows] * flags.shape[1] + silences.first[rows]
    flags.flat[ranges(firsts, (silences.end - silences.first)[rows])] = True
