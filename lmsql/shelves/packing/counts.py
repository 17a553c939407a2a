"""Read stock counts, setting aside those that the books themselves show to be wrong."""

import numpy as np
from numpy.typing import NDArray

from lmsql.shelves.books import EMPTY
from lmsql.shelves.constants import ENOUGH_COUNTS, LEAST_IN_BOOKS, MANY_COUNTS
from lmsql.shelves.kernels.balance import keep_books
from lmsql.shelves.packing.grid import INSTANT, TimeGrid
from lmsql.shelves.records import Counts, Flags, Floats, Integers
from lmsql.shelves.tables import ranges


def read_counts(grid: TimeGrid, counts: Counts, units: Floats) -> tuple[NDArray[np.int8], Floats]:
    """What the books say of each step, and the share out of stock where counts measure it.

    `counts.product` is a row of the panel. The share is NaN elsewhere.
    """
    is_closing = np.zeros(len(counts.at), bool) if counts.is_closing is None else counts.is_closing
    is_near = (counts.at + 1 >= grid.period_starts[0]) & (counts.at - 1 <= grid.ends_at[-1])
    order = np.lexsort((~is_closing, counts.at, counts.product))
    order = order[(is_near & np.isfinite(counts.on_hand))[order]]
    product, at, is_closing = counts.product[order], counts.at[order], is_closing[order]
    on_hand = counts.on_hand[order]

    # A count belongs to the nearer end of its step, but an empty shelf to the step it was seen in.
    next_step = ((grid.starts_at + grid.ends_at) / 2).searchsorted(at)
    step, is_inside = grid.locate(at)
    is_midway = is_inside & (at > grid.starts_at[step] + INSTANT)
    if grid.is_totals and grid.period_days <= 1:
        is_closing = np.where(is_midway, next_step > step, is_closing)
    else:
        next_step = np.where(is_midway, step + 1, next_step)
        is_closing = is_closing | is_midway
    just_sold = grid.by_period(units)[product, grid.period[next_step - 1]] * (next_step > 0)
    is_wrong = _is_unbooked(product, on_hand, just_sold)
    sold_by = np.pad(units, ((0, 0), (1, 0))).cumsum(axis=1)[product, next_step]
    sold_between = np.where(np.diff(product) == 0, np.diff(sold_by), np.nan)
    is_wrong |= _is_untracked(product, on_hand, sold_between, len(units))
    on_hand = np.where(is_wrong, np.nan, on_hand)
    books = np.zeros(units.shape, np.int8)
    keep_books(product, next_step, on_hand, is_closing, units, grid.period, books)
    # Nothing came between two empty counts, or it would have sold or been counted.
    stays = np.flatnonzero((on_hand[:-1] <= 0) & (on_hand[1:] <= 0) & (sold_between == 0))
    firsts = product[stays] * units.shape[1] + next_step[stays]
    books.flat[ranges(firsts, np.diff(next_step)[stays])] = EMPTY

    measured = np.full(units.shape, np.nan)
    if grid.is_totals and len(at) >= MANY_COUNTS * 2:
        # Between two counts the shelf was out if both found it empty. It was out for half the
        # time if only the second did: it ran out in between, or was refilled as they began.
        step, is_inside = grid.locate((at[1:] + at[:-1]) / 2)
        is_used = is_inside & (np.diff(product) == 0) & ~np.isnan(on_hand[1:] + on_hand[:-1])
        is_empty = on_hand <= 0
        share = is_empty[1:] * (1 + is_empty[:-1]) / 2
        if counts.is_closing is None or not counts.is_closing.any():
            share = is_empty[:-1] + (is_empty[1:] & ~is_empty[:-1]) / 2
        cell = (product[1:] * units.shape[1] + step)[is_used]
        seen = np.bincount(cell, minlength=units.size).reshape(units.shape)
        out = np.bincount(cell, share[is_used], units.size).reshape(units.shape)
        measured = np.where(seen >= MANY_COUNTS, out / np.maximum(seen, 1), np.nan)
    return books, measured


def _is_unbooked(product: Integers, on_hand: Floats, just_sold: Floats) -> Flags:
    """By count: it records sales of goods that were never booked in, and no empty shelf.

    It sank with no stock before it, or lies deeper than the last period's sales could take it.
    """
    sinks = (np.diff(product) == 0) & (np.diff(on_hand) < 0) & (on_hand[:-1] <= 0)
    is_unbooked: Flags = (just_sold > 0) & (on_hand + just_sold <= 0)
    is_unbooked[1:] |= sinks
    is_unbooked[:-1] |= sinks & (on_hand[:-1] < 0)
    return is_unbooked


def _is_untracked(product: Integers, on_hand: Floats, sold_between: Floats, count: int) -> Flags:
    """By count: its product sells though hardly ever counted above zero, or has one figure always.

    That figure is no placeholder if it is a fixed supply, which caps the sales between counts.
    `sold_between` is from each count to the next of the same product, and NaN after its last.
    """
    most_sold = np.zeros(count)
    np.maximum.at(most_sold, product[1:], np.nan_to_num(sold_between))
    moves = np.bincount(product[1:], (np.diff(product) == 0) & (np.diff(on_hand) != 0), count)
    is_placeholder = (
        (moves == 0)[product] & (on_hand > 0) & ~np.isclose(most_sold[product], on_hand)
    )
    rows, stocked = (np.bincount(product, weights, count) for weights in (None, on_hand > 0))
    # A shelf that stays empty and sells nothing is just what its counts say.
    idle = np.bincount(product[1:], (on_hand[1:] <= 0) & (sold_between == 0), count)
    is_never_there = (most_sold > 0) & (stocked < LEAST_IN_BOOKS * (rows - idle))
    is_never_there |= is_never_there.any() and not stocked.any()  # the whole group is untracked
    is_untracked: Flags = is_placeholder | is_never_there[product]
    return is_untracked & (rows >= ENOUGH_COUNTS)[product]
