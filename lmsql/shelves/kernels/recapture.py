"""What the other products sell while one is out.

Of those turned away, a share takes another product. It is `first` when nearly everything else is
on the shelf, and moves toward `last` as less is left. A logit has `last` = 0; shoppers who switch
however little is left have `last` = `first`. Sales are linear in both.
"""

from typing import NamedTuple

import numpy as np

from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Floats, Integers

# With less than this share of demand left on the shelf, switching dies away.
LAST_SCRAP = 0.02


class Shelf(NamedTuple):
    """Products × steps, where a step is an opening hour or a whole period."""

    period: Integers  # of each step
    weight: Floats  # each step's trading, where a usual period has 1
    purchases: Floats
    listed: Floats
    out: Floats  # the expected share of the step that is listed and not on the shelf
    by_first: Floats  # the lift in a product's sales for each unit of `first`
    by_last: Floats
    boost: Floats  # 1 + first × by_first + last × by_last


@compiled
def _demand_on_offer(shelf: Shelf, rate: Floats) -> tuple[Floats, Floats]:
    """The rate of all that is listed, and of all that is on the shelf, in each step."""
    period, listed, out = shelf.period, shelf.listed, shelf.out
    products, steps = out.shape
    whole, left = np.zeros(steps), np.zeros(steps)
    for j in range(products):
        for s in range(steps):
            whole[s] += rate[j, period[s]] * listed[j, s] + 1e-300
            left[s] += rate[j, period[s]] * (listed[j, s] - out[j, s])
    return whole, left


@compiled
def _switching(rest: float) -> tuple[float, float]:
    """The weights of `first` and `last` in the share who switch, each divided by `rest`."""
    scrap = max(rest, LAST_SCRAP)
    scale = 1 / ((1 + rest) * scrap)
    return 2 * scrap * scale, (1 - rest) * scale


@compiled
def spread_demand(
    shelf: Shelf, rate: Floats, first: float, last: float, exposure: Floats, guests: Floats
) -> None:
    """Update the boosts, and the time in stock of each product and period weighed by them.

    `guests` becomes the share of each period's expected sales that is owed to the boosts.
    """
    period, weight, listed, out, firsts, lasts, boosts = (
        shelf.period,
        shelf.weight,
        shelf.listed,
        shelf.out,
        shelf.by_first,
        shelf.by_last,
        shelf.boost,
    )
    products, steps = out.shape
    whole, left = _demand_on_offer(shelf, rate)
    all_first, all_last = np.zeros(steps), np.zeros(steps)
    for j in range(products):
        for s in range(steps):
            by_first = by_last = 0.0
            if out[j, s] > 0:
                share = rate[j, period[s]] / whole[s]
                rest = max(left[s] / whole[s] - share * (listed[j, s] - out[j, s]), 0)
                by_first, by_last = _switching(rest)
                by_first *= share * out[j, s]
                by_last *= share * out[j, s]
                all_first[s] += by_first
                all_last[s] += by_last
            firsts[j, s], lasts[j, s] = by_first, by_last
    exposure.fill(0)
    guests.fill(0)
    for j in range(products):
        for s in range(steps):
            by_first, by_last = (
                all_first[s] - firsts[j, s],
                all_last[s] - lasts[j, s],
            )
            boost = max(1 + first * by_first + last * by_last, 0.3)
            firsts[j, s], lasts[j, s], boosts[j, s] = by_first, by_last, boost
            in_stock = listed[j, s] - out[j, s]
            exposure[j, period[s]] += weight[s] * in_stock * boost
            guests[j, period[s]] += weight[s] * in_stock * (boost - 1)
        for t in range(exposure.shape[1]):
            guests[j, t] /= exposure[j, t] + 1e-300


@compiled
def expected_purchases(shelf: Shelf, rate: Floats) -> Floats:
    """Of the whole group, in each step."""
    period, weight, listed, out, boosts = (
        shelf.period,
        shelf.weight,
        shelf.listed,
        shelf.out,
        shelf.boost,
    )
    products, steps = out.shape
    total = np.zeros(steps)
    for j in range(products):
        for s in range(steps):
            in_stock = listed[j, s] - out[j, s]
            total[s] += rate[j, period[s]] * weight[s] * in_stock * boosts[j, s]
    return total


@compiled
def weigh_recapture(
    shelf: Shelf,
    sure: Floats,
    rate: Floats,
    exposure: Floats,
    noise: Floats,
    own_variance: Floats,
    group_variance: Floats,
) -> Floats:
    """The score of (first, last) and its information, with the levels integrated out.

    Returns the two scores, then the information (a 2 × 2 matrix, flat) that comes from contrasts
    within a period, then that from contrasts between periods.
    """
    period, weight, purchases, listed, out, firsts, lasts, boosts = (
        shelf.period,
        shelf.weight,
        shelf.purchases,
        shelf.listed,
        shelf.out,
        shelf.by_first,
        shelf.by_last,
        shelf.boost,
    )
    products, steps = out.shape
    periods = rate.shape[1]
    whole, left = _demand_on_offer(shelf, rate)
    heed, trust = np.empty(periods), np.zeros(steps)
    # A step counts for as much as its stock-outs are `sure`.
    for j in range(products):
        for s in range(steps):
            trust[s] += rate[j, period[s]] * out[j, s] * sure[j, s] ** 3
    for s in range(steps):
        trust[s] = min(trust[s] / max(whole[s] - left[s], 1e-300), 1.0) ** 0.5
    sums, cells, pooled = np.zeros(8), np.empty((periods, 3)), np.zeros((periods, 3))
    for j in range(products):
        cells.fill(0)
        for t in range(periods):
            total = own_variance[j, t] + noise[j, t] + group_variance[0, t]
            heed[t] = own_variance[j, t] / (total * exposure[j, t] + 1e-300)
        for s in range(steps):
            t, in_stock = period[s], listed[j, s] - out[j, s]
            expected = rate[j, t] * weight[s] * in_stock * boosts[j, s]
            cells[t, 0] += expected
            if firsts[j, s] > 1e-9 and expected > 0:
                x0 = firsts[j, s] * (trust[s] / boosts[j, s])
                x1 = lasts[j, s] * (trust[s] / boosts[j, s])
                # Good sales raise a product's own rate, and so shrink the share that seems to be
                # missing. Uncorrected, that reads as less recapture.
                echo = heed[t] * expected * in_stock / whole[s]
                surprise = purchases[j, s] - expected
                sums[0] += trust[s] * x0 * (surprise + echo)
                sums[1] += (
                    trust[s]
                    * x1
                    * (surprise + echo * (1 + whole[s] / (left[s] + LAST_SCRAP * whole[s])))
                )
                sums[2] += expected * x0 * x0
                sums[3] += expected * x0 * x1
                sums[4] += expected * x1 * x1
                cells[t, 1] += expected * x0
                cells[t, 2] += expected * x1
        for t in range(periods):
            if cells[t, 0] > 0:
                x0, x1 = cells[t, 1] / cells[t, 0], cells[t, 2] / cells[t, 0]
                precision = 1 / (noise[j, t] + own_variance[j, t])
                sums[2] -= cells[t, 0] * x0 * x0
                sums[3] -= cells[t, 0] * x0 * x1
                sums[4] -= cells[t, 0] * x1 * x1
                sums[5] += precision * x0 * x0
                sums[6] += precision * x0 * x1
                sums[7] += precision * x1 * x1
                pooled[t, 0] += precision
                pooled[t, 1] += precision * x0
                pooled[t, 2] += precision * x1
    # The group's level takes up part of any lift that all its products share.
    for t in range(periods):
        taken = 1 / (pooled[t, 0] + 1 / group_variance[0, t])
        sums[5] -= taken * pooled[t, 1] * pooled[t, 1]
        sums[6] -= taken * pooled[t, 1] * pooled[t, 2]
        sums[7] -= taken * pooled[t, 2] * pooled[t, 2]
    return sums[np.array([0, 1, 2, 3, 3, 4, 5, 6, 6, 7])]


@compiled
def turn_away(shelf: Shelf, rate: Floats) -> Floats:
    """3 × products × steps: purchases turned away, and those won back per `first` and `last`."""
    period, weight, listed, out = shelf.period, shelf.weight, shelf.listed, shelf.out
    products, steps = out.shape
    whole, left = _demand_on_offer(shelf, rate)
    result = np.zeros((3, products, steps))
    for j in range(products):
        for s in range(steps):
            if out[j, s] > 0:
                own = rate[j, period[s]]
                rest = max(left[s] - own * (listed[j, s] - out[j, s]), 0) / whole[s]
                by_first, by_last = _switching(rest)
                turned_away = own * weight[s] * out[j, s]
                result[0, j, s] = turned_away
                result[1, j, s] = turned_away * by_first * rest
                result[2, j, s] = turned_away * by_last * rest
    return result
