"""One group as dense arrays of products × steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import EMPTY, RAN_DOWN, has_stock
from lmsql.shelves.packing.drivers import Drivers, make_drivers
from lmsql.shelves.packing.grid import TimeGrid, make_grid
from lmsql.shelves.packing.habits import find_habits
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
from lmsql.shelves.packing.trading import trading_like, trading_weights, without_standstills
from lmsql.shelves.records import Flags, Floats, Integers, LastBuild, Records, Sales, Settings
from lmsql.shelves.tables import renumber, take


@dataclass(frozen=True)
class ShelfPanel:
    grid: TimeGrid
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
    lumps: Floats
    """By product: how far its purchases were made larger only to fit its zeros. Those may come
    from busy and quiet days as well as from large baskets, so who switches is reckoned without."""
    after_last: Floats
    """The share of a step that follows its last sale."""
    listed: Floats
    out: Floats
    known: Flags
    """Whether `out` is settled, or is to be inferred."""
    is_logged: Flags
    is_unwatched: Flags
    """Nothing but the sales speaks of the shelf. If it is logged too, it is assumed to be full."""
    is_unjudged: Flags
    """Unwatched, and its silences are not read either."""
    is_overdue: Flags
    """Counted at zero or on order, in a silence longer than `max_stockout_days`."""
    is_contradicted: Flags
    may_sell_out: Flags
    """Totals that may have been cut short at an unknown time."""
    books: NDArray[np.int8]
    log: Log | None
    known_rate: Floats
    """By product: its purchases a period at the last build, if the records are of a refresh."""
    known_size: Floats
    """And its units a purchase then. Both are NaN where nothing is known."""

    @cached_property
    def pace(self) -> Floats:
        """Each product's purchases a day, over the periods since its first and until its last."""
        sold = self.period_purchases > 0
        periods = sold.shape[1] - sold.argmax(axis=1) - sold[:, ::-1].argmax(axis=1)
        return self.period_purchases.sum(axis=1) / (periods * self.grid.period_days)

    @cached_property
    def usual_size(self) -> Floats:
        """Each product's units a purchase."""
        units = self.period_units.sum(axis=1) + 1e-9 * np.where(
            self.known_size > 0, self.known_size, 1
        )
        return units / (self.period_purchases.sum(axis=1) + 1e-9)


def pack(
    records: Records, settings: Settings, is_draft: bool = False, beside: ShelfPanel | None = None
) -> ShelfPanel:
    """`records` holds one group, with its periods in order. See `make_grid` for `is_draft`.

    Totals take their trading times from a panel of the group's other products, if one is `beside`.
    """
    grid = make_grid(records, is_draft)
    products = records.products()
    shape = (len(products), len(grid.period))
    before = records.last_build and _for_each(records.last_build, products)
    known_rate, known_size = np.full((2, len(products)), np.nan)
    if before:
        known_size = np.where(before.usual_rate > 0, before.units_per_purchase, np.nan)
        known_rate = before.recent_rate * grid.period_days / known_size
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
    if beside is None:
        (weight, shows_standstills), by_hour = (
            trading_weights(grid, purchases, records.traffic),
            None,
        )
    else:
        (weight, by_hour), shows_standstills = trading_like(beside.grid, beside.weight), True
    stated = read_statements(
        grid, records, products, sales, cell, units, purchases, weight, by_hour
    )
    if not shows_standstills:
        stocked = (1 - stated.out) * (stated.books != EMPTY)
        weight = without_standstills(grid, purchases, weight, stocked)

    plain = purchases.sum(axis=1)
    if counted is None and not records.log_is_complete:
        is_unknown = ~stated.is_logged & (stated.books != EMPTY) & (weight > 0)
        if is_unknown.any():
            sizes = np.maximum(sizes, patchy_sizes(units, is_unknown, grid))
            purchases = units / lumpy_sizes(units, is_unknown, sizes, not grid.is_totals)[:, None]
    if counted is None and before:  # the whole history shows sizes better than its end
        purchases = np.where(known_size[:, None] > 0, units / known_size[:, None], purchases)
    lumps = np.maximum((plain + 1e-9) / (purchases.sum(axis=1) + 1e-9), 1)
    purchases = np.where(sold, np.maximum(purchases, 0.5), 0)
    absent, quiet, is_empty, is_overdue = explain_silences(
        grid, purchases, counted is not None, weight, stated, settings, before
    )
    stated.books[is_empty] = EMPTY
    listed, out = stated.listed * ~absent, stated.out * ~absent
    habit = None
    is_in_doubt = settings.infer and not (quiet | stated.known).all()
    if beside is None and (out.any() or stated.books.any() or is_in_doubt):
        is_off, habit = find_habits(grid, purchases, weight * (listed - out))
        quiet = quiet | is_off
    # Where counts say that a shelf was empty, even a slow seller's silence needs explaining,
    # unless they show stock again.
    is_in_question = (stated.books >= RAN_DOWN).any(axis=1, keepdims=True) & ~has_stock(
        stated.books
    )
    known = stated.known | (listed < 1) | records.log_is_complete
    is_unwatched = (~known & (stated.books == 0)) | stated.is_assumed
    has_sold = sold.any(axis=1) | (known_rate > 0)
    known |= (quiet | (not settings.infer)) & ~is_in_question | ~has_sold[:, None]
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
    needs_a_fit = bool(has_sold.any() and (out.any() or not known.all()))
    drivers = Drivers.none(by_period.shape)
    if needs_a_fit:
        is_offered = grid.by_period(stated.offered) > 0
        drivers = make_drivers(grid, records.prices, products, by_period, is_offered).with_habit(
            habit
        )
    return ShelfPanel(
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
        lumps=lumps,
        after_last=after_last,
        listed=listed,
        out=out,
        known=known,
        is_logged=stated.is_logged,
        is_unwatched=is_unwatched,
        is_unjudged=is_unwatched & (quiet | stated.is_assumed),
        is_overdue=is_overdue,
        is_contradicted=stated.is_contradicted,
        may_sell_out=may_sell_out,
        books=stated.books,
        log=stated.log,
        known_rate=known_rate,
        known_size=known_size,
    )


def _for_each(last_build: LastBuild, products: Integers) -> LastBuild:
    """With a row for each of `products`. One that is new has never been listed or sold."""
    known = renumber(last_build, products)
    new = {"last_sale_at": np.nan, "listed_from": np.inf, "units_per_purchase": 1}
    columns = {}
    for name, values in vars(known).items():
        columns[name] = np.full(len(products), new.get(name, 0), values.dtype)
        columns[name][known.product] = values
    return LastBuild(**columns)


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
