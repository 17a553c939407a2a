"""What the other products sell while one is out.

Of those turned away, a share takes another product. It is `first` when nearly everything else is
on the shelf, and moves toward `last` as less is left. A logit has `last` = 0; shoppers who switch
however little is left have `last` = `first`. Sales are linear in both: with r
the share of demand still on the shelf,

    share who switch = (2 r × first + (1 − r) × last) ÷ (1 + r)
"""

from typing import NamedTuple

import numpy as np

from lmsql.shelves.constants import LAST_SCRAP
from lmsql.shelves.kernels import compiled
from lmsql.shelves.records import Floats, Integers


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
def _lifts(shelf: Shelf, rate: Floats, firsts: Floats, lasts: Floats) -> None:
    """What the others' empty shelves add to each product's rate, while its own is stocked.

    Shelves are taken to be empty independently, and the missing products to be alike.
    """
    period, listed, out = shelf.period, shelf.listed, shelf.out
    products, steps = out.shape
    whole, left = _demand_on_offer(shelf, rate)
    # `back` is the variance of the share on the shelf. Divided by `missing`, it is also the share
    # that a missing product has there on average, and `unsteady` is that share's variance.
    missing, back, unsteady = np.zeros(steps), np.zeros(steps), np.zeros(steps)
    for j in range(products):
        for s in range(steps):
            share = rate[j, period[s]] / whole[s]
            gone, there = share * out[j, s], share * (listed[j, s] - out[j, s])
            firsts[j, s], lasts[j, s] = gone, there
            missing[s] += gone
            back[s] += gone * there
            unsteady[s] += gone * gone * there
    for j in range(products):
        for s in range(steps):
            gone, there = firsts[j, s], lasts[j, s]
            others = missing[s] - gone
            if others < 1e-9:
                firsts[j, s] = lasts[j, s] = 0.0
                continue
            # While this product is there and another is not, this much is left.
            each = 1 / others
            rest = min(max(left[s] / whole[s] + gone - (back[s] - gone * there) * each, 0), 1)
            variance = back[s] - gone * there - (unsteady[s] - gone * gone * there) * each
            by_first, by_last = _switching(rest)
            # Little being left lifts a rate by more than much being left lowers it.
            by_last *= 1 + min(
                max(variance, 0) / (rest * rest * (1 - rest) + 1e-300) * (1 + rest), 0.5
            )
            firsts[j, s], lasts[j, s] = others * by_first, others * by_last


@compiled
def spread_demand(
    shelf: Shelf, rate: Floats, first: float, last: float, exposure: Floats, recaptured: Floats
) -> None:
    """Update the boosts, and the time in stock of each product and period weighed by them.

    `recaptured` becomes the share of each period's expected sales that is owed to the boosts.
    """
    period, weight, listed, out = shelf.period, shelf.weight, shelf.listed, shelf.out
    firsts, lasts, boosts = shelf.by_first, shelf.by_last, shelf.boost
    products, steps = out.shape
    _lifts(shelf, rate, firsts, lasts)
    exposure.fill(0)
    recaptured.fill(0)
    for j in range(products):
        for s in range(steps):
            boost = boosts[j, s] = max(1 + first * firsts[j, s] + last * lasts[j, s], 0.3)
            in_stock = listed[j, s] - out[j, s]
            exposure[j, period[s]] += weight[s] * in_stock * boost
            recaptured[j, period[s]] += weight[s] * in_stock * (boost - 1)
        for t in range(exposure.shape[1]):
            recaptured[j, t] /= exposure[j, t] + 1e-300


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
        due = surplus = lift0 = lift1 = 0.0
        for t in range(periods):
            total = own_variance[j, t] + noise[j, t] + group_variance[0, t]
            heed[t] = own_variance[j, t] / (total * exposure[j, t] + 1e-300)
        for s in range(steps):
            t, in_stock = period[s], listed[j, s] - out[j, s]
            expected = rate[j, t] * weight[s] * in_stock * boosts[j, s]
            cells[t, 0] += expected
            due, surplus = due + expected, surplus + purchases[j, s] - expected
            if firsts[j, s] > 1e-9 and expected > 0:
                x0 = firsts[j, s] * (trust[s] / boosts[j, s])
                x1 = lasts[j, s] * (trust[s] / boosts[j, s])
                # Good sales raise a product's own rate, and so shrink the share that seems to be
                # missing. Uncorrected, that reads as less recapture.
                feedback = heed[t] * expected * in_stock / whole[s]
                surprise = purchases[j, s] - expected
                sums[0] += trust[s] * x0 * (surprise + feedback)
                sums[1] += (
                    trust[s]
                    * x1
                    * (surprise + feedback * (1 + whole[s] / (left[s] + LAST_SCRAP * whole[s])))
                )
                sums[2] += expected * x0 * x0
                sums[3] += expected * x0 * x1
                sums[4] += expected * x1 * x1
                cells[t, 1] += expected * x0
                cells[t, 2] += expected * x1
                lift0, lift1 = lift0 + trust[s] * expected * x0, lift1 + trust[s] * expected * x1
        # What a product sold beyond its due throughout is for its level to explain. Where some
        # shelf is always empty, the least error in the levels would else pass for recapture.
        sums[0] -= surplus * lift0 / (due + 1e-300)
        sums[1] -= surplus * lift1 / (due + 1e-300)
        total = mean0 = mean1 = 0.0
        for t in range(periods):
            if cells[t, 0] > 0:
                precision = 1 / (noise[j, t] + own_variance[j, t])
                total += precision
                mean0 += precision * cells[t, 1] / cells[t, 0]
                mean1 += precision * cells[t, 2] / cells[t, 0]
        for t in range(periods):
            if cells[t, 0] > 0:
                x0, x1 = cells[t, 1] / cells[t, 0], cells[t, 2] / cells[t, 0]
                precision = 1 / (noise[j, t] + own_variance[j, t])
                sums[2] -= cells[t, 0] * x0 * x0
                sums[3] -= cells[t, 0] * x0 * x1
                sums[4] -= cells[t, 0] * x1 * x1
                x0, x1 = x0 - mean0 / total, x1 - mean1 / total  # the level takes up the rest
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
    result, gained, sent = (
        np.zeros((3, products, steps)),
        np.zeros((2, steps)),
        np.zeros((2, steps)),
    )
    _lifts(shelf, rate, result[1], result[2])
    for j in range(products):
        for s in range(steps):
            own = rate[j, period[s]]
            on_shelf = own * (listed[j, s] - out[j, s])
            rest = max(left[s] - on_shelf, 0) / whole[s]
            by_first, by_last = _switching(rest)
            turned_away = result[0, j, s] = own * weight[s] * out[j, s]
            gained[0, s] += on_shelf * weight[s] * result[1, j, s]
            gained[1, s] += on_shelf * weight[s] * result[2, j, s]
            result[1, j, s] = turned_away * by_first * rest
            result[2, j, s] = turned_away * by_last * rest
            sent[0, s] += result[1, j, s]
            sent[1, s] += result[2, j, s]
    # What the empty shelves send away is what the others gain.
    for part in range(2):
        for j in range(products):
            for s in range(steps):
                result[1 + part, j, s] *= gained[part, s] / (sent[part, s] + 1e-300)
    return result
