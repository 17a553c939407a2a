"""How many units make a purchase, when totals do not say.

Only purchases come at random. Counting grams, or cases of 12, as purchases would make every quiet
hour look like a stock-out.
"""

import numpy as np

from lmsql.shelves.constants import (
    BUSY_DAYS,
    BUSY_HOURS,
    LARGE_TOTAL,
    LEAST_SPREAD,
    PATCHY,
    RARE_ZEROS,
)
from lmsql.shelves.packing.grid import TimeGrid
from lmsql.shelves.records import Flags, Floats, Integers


def distinct_moments(cell: Integers, at: Floats, lines: Floats) -> Floats:
    """Lines of one product in the very same second are one purchase, rung up piece by piece."""
    seconds = np.rint((at - np.floor(at)) * 86400).astype(np.int64)
    if not (seconds % 60).any():  # a coarser clock puts different shoppers together
        return lines
    moments = np.sort(cell << 17 | seconds)
    repeats = moments[1:][moments[1:] == moments[:-1]] >> 17
    return lines - np.bincount(repeats, minlength=lines.size).reshape(lines.shape)


def least_sizes(units: Floats) -> Floats:
    """For each product, from the numbers alone."""
    sold = units > 0
    sizes = np.ones(len(units))
    whole = np.rint(units).astype(np.int64)
    # Most products sell in single units.
    is_counted = (np.gcd.reduce(whole[:, :50], axis=1) == 1) & (units == whole).all(axis=1)
    for j in np.flatnonzero(~is_counted & sold.any(axis=1)):
        sizes[j] = _least_size(units[j])
    return sizes


def sporadic_sizes(units: Floats, grid: TimeGrid) -> Floats:
    """The usual total of each product whose totals mostly stand alone, and 0 for the others.

    Such a total is one order, in whatever unit it comes. Many buyers would not all pick one
    period, unless it is their day of the week or their hour of the day.
    """
    sold = units > 0
    has_neighbour = np.zeros(sold.shape, bool)
    for lag in _neighbours(grid):
        has_neighbour[:, lag:] |= sold[:, :-lag]
        has_neighbour[:, :-lag] |= sold[:, lag:]
    alone, sizes = (sold & ~has_neighbour).sum(axis=1), np.zeros(len(units))
    for j in np.flatnonzero((alone >= 2) & (2 * alone > sold.sum(axis=1))):
        totals = np.sort(units[j, sold[j]])
        sizes[j] = totals[(len(totals) - 1) // 2]
    return sizes


def patchy_sizes(units: Floats, is_unknown: Flags, grid: TimeGrid) -> Floats:
    """The size that fits the zeros of each product whose sales are often followed by one, else 0.

    A shelf that has just sold is seldom empty, so those zeros are chance. Slow sellers have too
    few zeros between two sales for `lumpy_sizes`.
    """
    sold = units > 0
    zero_share = np.full(len(units), 0.5)
    for lag in _neighbours(grid):
        follows = sold[:, :-lag] & is_unknown[:, lag:]
        share = ((follows & ~sold[:, lag:]).sum(axis=1) + zero_share) / (follows.sum(axis=1) + 1)
        # Far fewer zeros a day or a week later show a habit, and no chance.
        zero_share = np.where((lag == 1) | (share < zero_share / 2), share, zero_share)
    total = units.sum(axis=1) + 1e-300
    mean = total / np.maximum(sold.sum(axis=1), 1)
    sizes = _size_by_zeros(mean, zero_share) / (BUSY_DAYS if grid.is_totals else BUSY_HOURS)
    # Runs of steady totals are many buyers at a shelf that often empties.
    spread = (units**2).sum(axis=1) / total - mean
    sizes = np.where(zero_share > 0.5, sizes, np.minimum(sizes, spread / LEAST_SPREAD))
    has_zeros = (sold[:, :-1] & ~sold[:, 1:] & is_unknown[:, 1:]).any(axis=1)
    return np.where(has_zeros & (zero_share > PATCHY), sizes, 0)


def lumpy_sizes(units: Floats, is_unknown: Flags, sizes: Floats, is_hourly: bool) -> Floats:
    """Larger sizes where zeros ask for them. `is_unknown` marks steps that nothing explains yet."""
    sold = units > 0

    # A lone zero between two sales is mostly chance, so such zeros show how lumpy sales are.
    flanked = sold[:, :-2] & sold[:, 2:] & is_unknown[:, 1:-1]
    middle = flanked & sold[:, 1:-1]
    cases, sales = flanked.sum(axis=1), middle.sum(axis=1)
    if not (cases - sales > 2).any():
        return sizes
    zero_share = (cases - sales + 0.5) / (cases + 1)
    mean = (units[:, 1:-1] * middle).sum(axis=1) / np.maximum(sales, 1)
    by_zeros = _size_by_zeros(mean, zero_share)
    # They may be short stock-outs instead, which the other steps' steadiness would show.
    bends = (units[:, :-2] + units[:, 2:] - 2 * units[:, 1:-1]) ** 2 / 6
    variance = (bends * middle).sum(axis=1) / np.maximum(sales, 1)
    by_spread = variance / np.maximum(mean, 1e-300) + mean * zero_share
    lumpy = np.minimum(by_zeros, by_spread) / (BUSY_HOURS if is_hourly else BUSY_DAYS)
    # Nor is a rare zero chance if every other total is large.
    is_gap = (zero_share < RARE_ZEROS) & (
        np.where(sold, units, np.inf).min(axis=1) >= LARGE_TOTAL * sizes
    )
    return np.where((cases - sales > 2) & (sales >= 10) & ~is_gap, np.maximum(sizes, lumpy), sizes)


def _size_by_zeros(mean: Floats, zero_share: Floats) -> Floats:
    """Of Poisson purchases, from the mean of the totals above zero."""
    return mean * (1 - zero_share) / -np.log(zero_share)


def _neighbours(grid: TimeGrid) -> list[int]:
    """The steps to the next total, and to the next of the same hour or weekday."""
    if grid.is_totals:
        return [1, 7] if grid.is_daily else [1]
    return sorted({1, len(grid.period) // len(grid.period_starts)})


def _least_size(series: Floats) -> float:
    """The step that the values come in, or for weighed goods a size that their spread allows."""
    values = series[series > 0]
    ticks = np.rint(values * 1e6).astype(np.int64)
    step = float(np.gcd.reduce(ticks)) / 1e6
    if step == 1 or len(values) < 5:
        return 1.0 if step == 1 else min(float(values.min()), 1.0)
    # With the zeros: one cheese now and then weighs much the same each time, yet is one purchase.
    spread = float(np.mean(np.diff(series) ** 2) / 2 / series.mean())
    # A standing order of 20 a day is far steadier than chance purchases of 20 would be, and
    # totals that never come near their step may just be rounded.
    if spread < step / 4 or values.min() > 4 * step:
        step = min(step, 1.0)
    low = float(np.sort(values)[len(values) // 10])
    if step == 1:
        return 1.0
    return max(step, min(low, spread / 2), low / 1e4)
