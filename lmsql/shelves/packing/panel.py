"""One group as dense arrays of products × steps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import EMPTY, RAN_DOWN
from lmsql.shelves.packing.drivers import Drivers, make_drivers
from lmsql.shelves.packing.grid import Grid, make_grid
from lmsql.shelves.packing.listing import explain_silences
from lmsql.shelves.packing.log import Log, cut_at_sales, lay_out, shares_of
from lmsql.shelves.packing.sizes import purchase_sizes
from lmsql.shelves.packing.trading import trading_weights
from lmsql.shelves.records import Flags, Floats, Integers, Records, Settings
from lmsql.shelves.tables import take


@dataclass(frozen=True)
class Panel:
    grid: Grid
    products: Integers
    drivers: Drivers
    weight: Floats
    units: Floats
    purchases: Floats
    after_last: Floats
    """The share of a step that follows its last sale."""
    listed: Floats
    known: Flags
    """Whether `out` is given, or is to be inferred."""
    out: Floats
    books: NDArray[np.int8]
    is_logged: Flags
    is_contradicted: Flags
    may_sell_out: Flags
    """Steps whose sales may have emptied the shelf, for all that is known."""
    log: Log | None
    period_units: Floats
    period_purchases: Floats
    is_counted: bool
    """Whether purchases were counted, and not guessed from the units."""


def pack(records: Records, settings: Settings, is_draft: bool = False) -> Panel:
    """`records` holds one group, with its periods in order."""
    grid = make_grid(records, is_draft)
    named = (records.sales, records.spells, records.shares)
    products = np.unique(np.concatenate([table.product for table in named if table is not None]))
    shape = (len(products), len(grid.period))

    sales = records.sales
    step, is_inside = grid.locate(sales.at)
    is_sale = is_inside & (sales.units > 0)
    if not is_sale.all():
        sales, step = take(sales, is_sale), step[is_sale]
    product = products.searchsorted(sales.product)
    cell = product * shape[1] + step

    def add(values: Floats | None) -> Floats:
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float)

    units = add(sales.units)
    counted = sales.purchases
    if records.grain == "lines":
        counted = np.ones(len(cell)) if counted is None else np.nan_to_num(counted, nan=1)
    is_counted = counted is not None and bool((counted > 0).all())
    purchases = add(counted) if is_counted else units / purchase_sizes(units, units < 0)[:, None]
    weight = trading_weights(grid, purchases, records.traffic)
    sold = units > 0

    covered, listed, out = np.zeros(shape), np.ones(shape), np.zeros(shape)
    is_contradicted, log, offered = np.zeros(shape, bool), None, covered
    if records.spells is not None and len(records.spells.product):
        spells = _with_rows(records.spells, products)
        if not grid.is_totals:
            expected = purchases.sum(axis=1)[:, None] * weight / max(weight.sum(), 1e-9)
            lasts = 0 if records.grain == "lines" else 1 / 24
            spells, wrong = cut_at_sales(grid, spells, product, sales.at, lasts, expected)
            is_contradicted.flat[cell[wrong]] = True
        log = lay_out(grid, spells)
        covered, listed, out = shares_of(log, shape)
        offered = log.total(shape)
    if records.shares is not None:
        _lay_shares(grid, _with_rows(records.shares, products), covered, listed, out)
    is_logged = (covered >= 0.5) | (out > 0)

    books = np.zeros(shape, np.int8)
    if records.counts is not None and len(records.counts.product):
        from lmsql.shelves.packing.counts import read_counts  # imports numba

        books, measured = read_counts(grid, _with_rows(records.counts, products), units)
        is_measured = ~is_logged & ~np.isnan(measured) & ~(sold & (measured == 1))
    else:
        is_measured, measured = np.zeros(shape, bool), out

    # A sale proves that the product was in the range, and on the shelf for a time.
    is_contradicted |= sold & (listed - out <= 0)
    sold_out = sold & (listed > 0) & (listed - out <= 0)
    listed[sold & (listed == 0)] = 1
    out[sold_out] = 0
    if not is_counted and not records.log_is_complete:
        is_unknown = ~is_logged & (books != EMPTY) & (weight > 0)
        purchases = units / purchase_sizes(units, is_unknown)[:, None]
    purchases = np.where(sold, np.maximum(purchases, 0.5), 0)
    absent, quiet = explain_silences(grid, purchases, weight, is_logged, settings)
    listed[absent] = 0
    out = np.where(is_measured & ~absent, measured, out)
    known = is_logged | is_measured | (listed < 1)
    # Where counts say that a shelf was empty, even a slow seller's silence needs explaining.
    known |= quiet & ~(books >= RAN_DOWN).any(axis=1, keepdims=True)
    if records.log_is_complete or not (settings.infer or books.any()):
        known[:] = True
    if grid.is_totals:
        known &= ~sold_out
        books[sold_out] = EMPTY
    known |= ~sold.any(axis=1, keepdims=True)

    may_sell_out = sold & ~known
    if grid.is_totals:
        # A low total is not evidence enough: the next must be zero, or the books must say so.
        next_open = np.append(np.flatnonzero(weight > 0), shape[1])
        following = next_open[next_open.searchsorted(np.arange(shape[1]), "right")]
        is_quiet = np.column_stack((~sold & ~known, np.zeros(shape[0], bool)))[:, following]
        may_sell_out &= is_quiet | (books >= RAN_DOWN)
    after_last = np.ones(shape)
    if not grid.is_totals:
        last_at = sales.at
        if records.grain == "hours":
            count = sales.units * (purchases.flat[cell] / units.flat[cell])
            last_at = last_at + count / (count + 1) / 24
        np.minimum.at(after_last.reshape(-1), cell, grid.ends_at[step] - last_at)
        after_last = (after_last / (grid.ends_at - grid.starts_at)).clip(0, 0.98)

    by_period = grid.by_period(purchases)
    drivers = make_drivers(grid, records.prices, products, by_period, grid.by_period(offered) > 0)
    return Panel(
        grid, products, drivers, weight, units, purchases, after_last, listed, known, out, books,
        is_logged, is_contradicted, may_sell_out, log, grid.by_period(units), by_period, is_counted,
    )  # fmt: skip


def _with_rows(table: Any, products: Integers) -> Any:
    """The table's rows about these products, with each key replaced by its place among them."""
    row = np.minimum(products.searchsorted(table.product), len(products) - 1)
    is_ours = products[row] == table.product
    table = replace(table, product=row)
    return table if is_ours.all() else take(table, is_ours)


def _lay_shares(grid: Grid, shares: Any, covered: Floats, listed: Floats, out: Floats) -> None:
    step, is_inside = grid.locate(shares.at)
    shares, step = take(shares, is_inside), step[is_inside]
    in_range = np.ones(len(step)) if shares.listed is None else np.nan_to_num(shares.listed, nan=1)
    in_range = np.fmax(in_range, shares.availability).clip(0, 1)
    listed[shares.product, step] = in_range
    covered[shares.product, step] = ~np.isnan(shares.availability) | (in_range == 0)
    out[shares.product, step] = np.nan_to_num(in_range - shares.availability).clip(0, in_range)
