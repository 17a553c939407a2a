"""What logs, given shares and stock counts say of each step, once sales have corrected them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import EMPTY
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.packing.log import Log, cut_at_sales, lay_out
from lmsql.shelves.records import (
    ASSUMED,
    AWAITED,
    IN_RANGE,
    LISTED,
    NOT_LISTED,
    OUT_OF_STOCK,
    Flags,
    Floats,
    Integers,
    Records,
    Sales,
    Shares,
)
from lmsql.shelves.tables import renumber, take


@dataclass(frozen=True)
class Stated:
    """Products × steps."""

    offered: Floats
    """The share of the step that any spell or given share covers."""
    listed: Floats
    out: Floats
    is_logged: Flags
    is_assumed: Flags
    """Logged as in stock for want of anything better."""
    known: Flags
    """Logged, or measured by frequent counts."""
    is_contradicted: Flags
    sold_out: Flags
    """Totals that are flagged as out of stock throughout, yet sold: so they ran out on the way."""
    is_awaited: Flags
    is_in_range: Flags
    books: NDArray[np.int8]
    log: Log | None


def read_statements(
    grid: TimeGrid,
    records: Records,
    products: Integers,
    sales: Sales,
    cell: Integers,
    units: Floats,
    purchases: Floats,
    weight: Floats,
    by_hour: Floats | None,
) -> Stated:
    """`sales` names products by their rows, and `cell` is each sale's place in `units`."""
    shape, sold = units.shape, units > 0
    offered, covered, listed, out = (
        np.zeros(shape),
        np.zeros(shape),
        np.ones(shape),
        np.zeros(shape),
    )
    is_contradicted, is_assumed, log = np.zeros(shape, bool), np.zeros(shape, bool), None
    is_awaited, is_in_range = np.zeros((2, *shape), bool)
    spells = records.spells and renumber(records.spells, products)
    for state, flags in ((AWAITED, is_awaited), (IN_RANGE, is_in_range)):
        if spells is not None and (is_on_top := spells.state == state).any():
            flags.flat[lay_out(grid, take(spells, is_on_top)).cell] = True
            spells = take(spells, ~is_on_top)
    if spells is not None and len(spells.product):
        if not grid.is_totals:
            expected = purchases.sum(axis=1)[:, None] * weight / max(weight.sum(), 1e-9)
            lasts = 0 if records.grain == "lines" else 1 / 24
            spells, wrong = cut_at_sales(grid, spells, sales.product, sales.at, lasts, expected)
            is_contradicted.flat[cell[wrong]] = True
        log = lay_out(grid, spells, by_hour)
        shares = log.shares(shape)
        offered = np.minimum(shares.sum(axis=0), 1)
        covered = np.maximum(offered - shares[LISTED], shares[NOT_LISTED])
        listed = 1 - shares[NOT_LISTED]
        out, is_assumed = np.minimum(shares[OUT_OF_STOCK], listed), shares[ASSUMED] >= 0.5
    if records.shares is not None:
        _lay_shares(grid, renumber(records.shares, products), covered, listed, out)
    is_logged = (covered >= 0.5) | (out > 0)

    # A sale proves that the product was in the range, and on the shelf for a time.
    is_wrong = sold & (listed <= out)
    if records.grain == "lines":  # but a stock-out may be logged from the instant of its last sale
        out[is_wrong & (listed > 0)] *= 0.999
        is_wrong &= listed == 0
    sold_out = is_wrong & (listed > 0) & grid.is_totals
    listed[is_wrong & (listed == 0)] = 1
    out[is_wrong] = 0

    books, known = np.zeros(shape, np.int8), is_logged
    if records.counts is not None and len(records.counts.product):
        from lmsql.shelves.packing.counts import read_counts  # imports numba

        books, measured = read_counts(grid, renumber(records.counts, products), units)
        is_measured = ~is_logged & (listed == 1) & (measured <= np.where(sold, 0.999, 1))
        out, known = np.where(is_measured, measured, out), is_logged | is_measured
    books[sold_out] = EMPTY
    offered = np.maximum(offered, covered)
    is_contradicted |= is_wrong
    return Stated(
        offered,
        listed,
        out,
        is_logged,
        is_assumed,
        known,
        is_contradicted,
        sold_out,
        is_awaited,
        is_in_range,
        books,
        log,
    )


def _lay_shares(
    grid: TimeGrid, shares: Shares, covered: Floats, listed: Floats, out: Floats
) -> None:
    step, is_inside = grid.locate(shares.at)
    shares, step = take(shares, is_inside), step[is_inside]
    in_range = np.ones(len(step)) if shares.listed is None else np.nan_to_num(shares.listed, nan=1)
    in_range = np.fmax(in_range, shares.availability).clip(0, 1)
    listed[shares.product, step] = in_range
    covered[shares.product, step] = ~np.isnan(shares.availability) | (in_range == 0)
    out[shares.product, step] = np.nan_to_num(in_range - shares.availability).clip(0, in_range)
