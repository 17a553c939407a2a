"""One group as dense arrays of products × steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import EMPTY, RAN_DOWN
from lmsql.shelves.packing.drivers import Drivers, make_drivers
from lmsql.shelves.packing.grid import Grid, make_grid
from lmsql.shelves.packing.habits import find_habits
from lmsql.shelves.packing.lapses import without_empty_claims
from lmsql.shelves.packing.listing import explain_silences
from lmsql.shelves.packing.log import Log
from lmsql.shelves.packing.sizes import (
    distinct_moments,
    least_sizes,
    lumpy_sizes,
    patchy_sizes,
    sporadic_sizes,
)
from lmsql.shelves.packing.stated import read_statements
from lmsql.shelves.packing.trading import trading_weights, without_closures
from lmsql.shelves.records import Flags, Floats, Integers, Records, Sales, Settings
from lmsql.shelves.tables import renumber, take


@dataclass(frozen=True)
class Panel:
    grid: Grid
    products: Integers
    needs_a_fit: bool
    """Something sold, and some shelf was or may have been empty."""
    drivers: Drivers
    weight: Floats
    """By step: its share of a usual period's trading."""
    units: Floats
    purchases: Floats
    period_units: Floats
    period_purchases: Floats
    is_counted: bool
    """Whether purchases were counted, and not guessed from the units."""
    after_last: Floats
    """The share of a step that follows its last sale."""
    listed: Floats
    out: Floats
    known: Flags
    """Whether `out` is settled, or is to be inferred."""
    is_logged: Flags
    is_unwatched: Flags
    """Nothing but the sales speaks of the shelf. If it is logged too, it is assumed to be full."""
    is_contradicted: Flags
    may_sell_out: Flags
    """Totals that may have been cut short at an unknown time."""
    books: NDArray[np.int8]
    log: Log | None

    @property
    def pace(self) -> Floats:
        """Each product's purchases a day, over the periods since its first and until its last."""
        sold = self.period_purchases > 0
        periods = sold.shape[1] - sold.argmax(axis=1) - sold[:, ::-1].argmax(axis=1)
        return self.period_purchases.sum(axis=1) / (periods * self.grid.period_days)

    @property
    def usual_size(self) -> Floats:
        """Each product's units a purchase."""
        return (self.period_units.sum(axis=1) + 1e-9) / (self.period_purchases.sum(axis=1) + 1e-9)


def pack(records: Records, settings: Settings, is_draft: bool = False) -> Panel:
    """`records` holds one group, with its periods in order. See `make_grid` for `is_draft`."""
    records = without_empty_claims(records)
    grid = make_grid(records, is_draft)
    products = records.products()
    shape = (len(products), len(grid.period))
    sales = renumber(records.sales, products)
    step, is_inside = grid.locate(sales.at)
    is_sale = is_inside & (sales.units > 0)
    if not is_sale.all():
        sales, step = take(sales, is_sale), step[is_sale]
    cell = sales.product * shape[1] + step

    def add(values: Floats) -> Floats:
        return (
            np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float, copy=False)
        )

    units, counted = add(sales.units), _counted(sales, records)
    sold = units > 0
    sizes = least_sizes(units) if counted is None else np.ones(len(products))
    if counted is None:
        sizes = np.maximum(sizes, sporadic_sizes(units, grid))
    purchases = units / sizes[:, None] if counted is None else add(counted)
    if records.grain == "lines" and np.all(counted == 1):
        purchases = distinct_moments(cell, sales.at, purchases)
    weight, shows_closures = trading_weights(grid, purchases, records.traffic)
    stated = read_statements(grid, records, products, sales, cell, units, purchases, weight)
    if not shows_closures:
        stocked = (1 - stated.out) * (stated.books != EMPTY)
        weight = without_closures(grid, purchases, weight, stocked)

    if counted is None and not records.log_is_complete:
        is_unknown = ~stated.is_logged & (stated.books != EMPTY) & (weight > 0)
        sizes = np.maximum(sizes, patchy_sizes(units, is_unknown, grid))
        purchases = units / lumpy_sizes(units, is_unknown, sizes, not grid.is_totals)[:, None]
    purchases = np.where(sold, np.maximum(purchases, 0.5), 0)
    absent, quiet = explain_silences(
        grid, purchases, counted is not None, weight, stated.is_logged, settings
    )
    listed, out = stated.listed * ~absent, stated.out * ~absent
    habit = None
    if out.any() or stated.books.any() or (settings.infer and not (quiet | stated.known).all()):
        is_off, habit = find_habits(grid, purchases, weight * (listed - out))
        quiet = quiet | is_off
    # Where counts say that a shelf was empty, even a slow seller's silence needs explaining.
    has_run_out = (stated.books >= RAN_DOWN).any(axis=1, keepdims=True)
    known = stated.known | (listed < 1) | records.log_is_complete
    is_unwatched = (~known & (stated.books == 0)) | stated.is_assumed
    known |= (quiet | (not settings.infer)) & ~has_run_out | ~sold.any(axis=1, keepdims=True)
    known &= ~stated.sold_out

    may_sell_out, after_last = np.zeros(shape, bool), np.ones(shape)
    if grid.is_totals:
        # A low total is not evidence enough: the next must be zero, or the books must say so.
        is_silent = ~sold & ~known & (weight > 0)
        may_sell_out = sold & ~known & (_next_open(is_silent, weight) | (stated.books >= RAN_DOWN))
        known |= ~(is_silent | may_sell_out).any()
    else:
        last_at = sales.at
        if records.grain == "hours":
            count = sales.units * (purchases.flat[cell] / units.flat[cell])
            last_at = last_at + count / (count + 1) / 24
        np.minimum.at(after_last.reshape(-1), cell, grid.ends_at[step] - last_at)
        after_last = (after_last / (grid.ends_at - grid.starts_at)).clip(0, 0.98)

    by_period = grid.by_period(purchases)
    needs_a_fit = bool(sold.any() and (out.any() or not known.all()))
    drivers = Drivers.none(by_period.shape)
    if needs_a_fit:
        is_offered = grid.by_period(stated.offered) > 0
        drivers = make_drivers(grid, records.prices, products, by_period, is_offered).with_habit(
            habit
        )
    return Panel(
        grid=grid,
        products=products,
        needs_a_fit=needs_a_fit,
        drivers=drivers,
        weight=weight,
        units=units,
        purchases=purchases,
        period_units=grid.by_period(units),
        period_purchases=by_period,
        is_counted=counted is not None,
        after_last=after_last,
        listed=listed,
        out=out,
        known=known,
        is_logged=stated.is_logged,
        is_unwatched=is_unwatched,
        is_contradicted=stated.is_contradicted,
        may_sell_out=may_sell_out,
        books=stated.books,
        log=stated.log,
    )


def _counted(sales: Sales, records: Records) -> Floats | None:
    """The purchases behind each row, if they are known for all."""
    if records.grain == "lines":
        return np.ones(len(sales.at)) if sales.purchases is None else np.fmax(sales.purchases, 1)
    return sales.purchases if sales.purchases is not None and (sales.purchases > 0).all() else None


def _next_open(flags: Flags, weight: Floats) -> Flags:
    """Each step's flag replaced by that of the next step in which the shop was open."""
    steps = len(weight)
    open_steps = np.append(np.flatnonzero(weight > 0), steps)
    following = open_steps[open_steps.searchsorted(np.arange(steps), "right")]
    return flags[:, np.minimum(following, steps - 1)] & (following < steps)
