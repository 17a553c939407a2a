"""Products with a week or a day of their own: a Sunday paper, or breakfast rolls.

A mild pattern is left alone, since a shelf that empties before each delivery makes one too.
"""

import numpy as np

from lmsql.shelves.constants import HABIT_DAYS, HABIT_PURCHASES, OFF_HOUR, OFF_WEEKDAY, OWN_WEEKDAY
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.records import Flags, Floats, Integers


def find_habits(grid: TimeGrid, purchases: Floats, time: Floats) -> tuple[Flags, Floats | None]:
    """The steps when a product is not sold, and the log of its weekday's factor in each period.

    `time` is each step's trading in which the product may have been on the shelf.
    """
    is_off = np.zeros(purchases.shape, bool)
    if not grid.is_daily or len(grid.period_starts) < HABIT_DAYS:
        return is_off, None
    if not grid.is_totals:
        by_hour = purchases.reshape(len(time), len(grid.period_starts), -1).sum(axis=1)
        sold, due = (
            by_hour,
            _due(by_hour, time.reshape(len(time), -1, by_hour.shape[1]).sum(axis=1)),
        )
        is_off |= np.tile(
            (due > HABIT_PURCHASES) & (sold < OFF_HOUR * due), len(grid.period_starts)
        )

    weekday = grid.weekday[grid.opens_period]
    sold = _by_weekday(grid.by_period(purchases), weekday)
    due = _due(sold, _by_weekday(grid.by_period(time), weekday))
    is_off |= ((due > HABIT_PURCHASES) & (sold < OFF_WEEKDAY * due))[:, grid.weekday]
    pattern = np.log((sold + 1) / (due + 1))
    # The median product's pattern stands for the group's, which is learnt with its level.
    pattern -= np.sort(pattern, axis=0)[len(pattern) // 2] if len(pattern) > 2 else 0
    is_striking = (np.abs(pattern) > np.log(OWN_WEEKDAY)) & (
        np.maximum(due, sold) > HABIT_PURCHASES
    )
    if len(pattern) == 1 or not is_striking.any():
        return is_off, None
    return is_off, (pattern * is_striking.any(axis=1, keepdims=True))[:, weekday]


def _by_weekday(values: Floats, weekday: Integers) -> Floats:
    return np.stack([values[:, weekday == day].sum(axis=1) for day in range(7)], axis=1)


def _due(sold: Floats, time: Floats) -> Floats:
    return time * (sold.sum(axis=1) / (time.sum(axis=1) + 1e-9))[:, None]
