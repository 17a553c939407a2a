"""How busy the shop is in each step, and when it stood still.

Which periods were closed is given (`Periods.open`, from int_closed_slots), and sets the exposure of
every model. A standstill lies within open time: a till that is down, or a door shut at noon. It
only keeps that silence from being read as a stock-out of every shelf at once.
"""

import numpy as np

from lmsql.shelves.constants import LEAST_TRAFFIC, LEFT_AT_LAST, TRAFFIC_PRIOR, UNMISTAKABLE
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.records import Flags, Floats, Integers, Traffic


def trading_weights(
    grid: TimeGrid, purchases: Floats, traffic: Traffic | None
) -> tuple[Floats, bool]:
    """Each step's share of a usual period's trading, and whether the shop's baskets gave it.

    Baskets show the standstills. Without them, `without_standstills` looks for those.
    """
    sold = purchases.sum(axis=0)
    length = np.where((sold > 0) & (grid.length == 0), 1, grid.length)
    baskets = np.zeros(len(sold))
    if traffic is not None:
        step, is_inside = grid.locate(traffic.at)
        baskets += np.bincount(step[is_inside], traffic.baskets[is_inside], len(sold))
    if baskets.sum() <= LEAST_TRAFFIC * sold.sum():
        return _per_period(grid, length if grid.is_totals else _usual(grid, sold, length)), False
    usual = _usual(grid, baskets, length)
    weight = usual * (baskets + TRAFFIC_PRIOR) / (usual + TRAFFIC_PRIOR)
    weight[(baskets == 0) & (sold == 0) & (usual > UNMISTAKABLE / 2)] = 0
    return _per_period(grid, weight), True


def trading_like(grid: TimeGrid, weight: Floats) -> tuple[Floats, Floats | None]:
    """From steps to the rows that are reported: each one's trading, and that of each clock hour."""
    if grid.step_of_hour is None:
        return weight, None
    by_row, steps = grid.by_row(weight), grid.step_of_hour[1:25]
    by_step = weight.reshape(len(grid.period_starts), -1).sum(axis=0)
    by_hour = np.where(steps < 0, 0, (by_step / np.bincount(steps[steps >= 0]))[steps])
    return by_row / by_row[by_row > 0].mean() if by_row.any() else by_row, by_hour


def without_standstills(
    grid: TimeGrid, purchases: Floats, weight: Floats, stocked: Floats
) -> Floats:
    """`weight` with 0 where trade must have stopped: shelves do not all empty at once.

    `stocked` is the share of each step that no record puts out of stock.
    """
    sold = purchases.sum(axis=0)
    is_silent = sold == 0
    if len(purchases) < 3 or not is_silent.any() or is_silent.all():
        return weight
    totals = purchases.sum(axis=1)
    totals[totals.argmax()] = 0  # one shelf may well be empty
    expected = weight * (totals @ stocked) / weight.sum()
    run = np.cumsum(~is_silent | grid.opens_period)
    is_still = is_silent & (np.bincount(run, expected * is_silent)[run] > UNMISTAKABLE)
    if not is_still.any():
        return weight
    last_sale = np.maximum.accumulate(np.where(is_silent, -1, np.arange(len(sold))))
    lasts, which = np.unique(last_sale[is_still], return_inverse=True)
    is_still[is_still] = ~_ran_out_in_turn(grid, purchases, lasts)[which]
    return _per_period(grid, np.where(is_still, 0, weight))


def _ran_out_in_turn(grid: TimeGrid, purchases: Floats, lasts: Integers) -> Flags:
    """For each step of `lasts`: whether much of that week's demand had fallen silent before it."""
    so_far = np.cumsum(np.pad(purchases, ((0, 0), (1, 0))), axis=1)
    ends, together = lasts + 1, so_far.sum(axis=0)
    lately = np.maximum(together.searchsorted(together[ends] - UNMISTAKABLE, "right") - 1, 0)
    week_before = grid.starts_at[lasts] - max(7, 3 * grid.period_days)
    week = so_far[:, ends] - so_far[:, np.minimum(grid.starts_at.searchsorted(week_before), lately)]
    latest = so_far[:, ends] - so_far[:, lately]
    share = week / (week.sum(axis=0) + 1e-300)
    due = -np.expm1(-share * latest.sum(axis=0))
    return (share * (latest > 0)).sum(axis=0) < LEFT_AT_LAST * (share * due).sum(axis=0)


def _per_period(grid: TimeGrid, weight: Floats) -> Floats:
    periods = grid.by_period(weight)
    return weight / periods[periods > 0].mean() if periods.any() else weight


def _usual(grid: TimeGrid, counts: Floats, length: Floats) -> Floats:
    """The mean count at each step's hour of the day."""
    time = np.bincount(grid.hour, length)
    return length * ((np.bincount(grid.hour, counts) + 0.5) / np.maximum(time, 1e-9))[grid.hour]
