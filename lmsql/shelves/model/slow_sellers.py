"""The cheap path: slow sellers are out only when their records say so, and are valued by counts.

A product's demand in a period is negative binomial, with the mean m and the variance m × φ:

    m = level × the period's trading × the group's day × exp(drivers · effects) × recapture

The level is a two-sided exponential average of the other periods, shrunk toward the product's
long-run rate. A period that sold y and ran out wanted

    E[D | D ≥ y] = m + φ y P(D = y) ÷ P(D ≥ y)

which stands in for its sales in the next round (expectation and maximisation).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import betainc, gammaln

from lmsql.shelves.books import EMPTY, RAN_DOWN, UNCOUNTED
from lmsql.shelves.constants import (
    GROUP_PRIOR,
    LAST_SCRAP,
    LEVEL_DAYS,
    LEVEL_PRIOR,
    RAN_DOWN_IS_EMPTY,
    SLOW_LEVEL_ERROR,
    SLOW_REFILL_DAYS,
    SLOW_ROUNDS,
    UNEVEN_BASKETS,
)
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.losses import StepLosses

_TINY = 1e-12


class OtherProducts(NamedTuple):
    """The rest of the group, by period."""

    buyers: Floats
    turned_away: Floats
    """In buyers too."""
    units: Floats


def value_slow_sellers(
    panel: ShelfPanel, switching: Floats, gained: Floats, others: OtherProducts
) -> tuple[StepLosses, Floats]:
    """Their losses, and the share of each period's sales that is owed to their being out.

    `panel` is of totals. `gained` is the share of their sales that is owed to the group's other
    products being out.
    """
    if not panel.needs_a_fit:
        return StepLosses.none(panel), np.zeros(len(panel.weight))
    bought, size = panel.purchases, panel.usual_size[:, None]
    empty, lumps = _chance_empty(panel), panel.lumps[:, None]
    out = np.where(bought > 0, panel.out, np.maximum(panel.out, empty * panel.listed))
    stocked = panel.listed - out
    cut = np.nonzero((bought > 0) & (empty > 0))
    demand = _SlowDemand(panel)
    wanted, squares, owed = bought.copy(), np.zeros(len(cut[0])), np.zeros(len(panel.weight))
    for _ in range(SLOW_ROUNDS):
        boost = 1 / ((1 - gained) * (1 - owed))
        rate = demand.fit(wanted, stocked * boost)
        mean = rate * stocked * boost
        surprises = (wanted - mean) ** 2
        surprises[cut] += squares
        dispersion = _dispersion(surprises, mean)
        missed, squares = _beyond(bought[cut], mean[cut], dispersion[cut[0]], empty[cut])
        wanted[cut] = bought[cut] + missed
        # The part of a period that was in stock tells how busy the rest would have been.
        extra = dispersion[:, None] - 1
        away = out * (rate + extra * bought / boost) / (1 + extra * stocked)
        away[cut] += missed / boost[cut[1]]
        on_shelf = rate * stocked
        on_shelf[cut] = bought[cut] / boost[cut[1]]
        by_first, by_last = _switchers(away * lumps, on_shelf * lumps, others)
        switchers = switching[0] * by_first.sum(axis=0) + switching[1] * by_last.sum(axis=0)
        left = panel.lumps @ on_shelf + others.buyers + _TINY
        owed = np.minimum(switchers / (switchers + left), 0.9)
    # Those who switch take what the substitute's buyers do.
    taken = (panel.usual_size @ on_shelf + others.units) / left
    away, by_first, by_last = away * size, by_first * taken, by_last * taken
    switched = np.minimum(switching[0] * by_first + switching[1] * by_last, away)
    out[cut] += stocked[cut] * missed / wanted[cut]
    lost = away - switched
    totals = lost.sum(axis=1)
    error = SLOW_LEVEL_ERROR**2 + dispersion / (bought.sum(axis=1) + 1)
    losses = StepLosses(
        weight=panel.weight,
        out=out,
        empty=np.where(panel.known, out, empty),
        full_rate=rate * size,
        lost=lost,
        switched=switched,
        gains=np.zeros(lost.shape),
        by_first=by_first.sum(axis=1),
        by_last=by_last.sum(axis=1),
        variance=UNEVEN_BASKETS * dispersion * totals * size[:, 0] + error * totals**2,
        doubted=SLOW_LEVEL_ERROR * (lost * ~panel.known * (panel.books != EMPTY)).sum(axis=1),
    )
    return losses, owed


def missing_shares(panel: ShelfPanel, bundles: int) -> Floats:
    """Roughly, the share of each bundle's demand that met an empty shelf in each period."""
    empty = _chance_empty(panel)
    out = np.maximum(panel.out, empty * panel.listed * np.where(panel.units > 0, 0.5, 1))
    rate = panel.lumps * panel.purchases.sum(axis=1) / ((panel.listed - out).sum(axis=1) + 1)
    rates = rate * (np.arange(len(rate)) % bundles == np.arange(bundles)[:, None])
    shares: Floats = rates @ out / (rates @ panel.listed + _TINY)
    return shares


class _SlowDemand:
    """Each product's purchases a period with full shelves, before its own sales are seen."""

    def __init__(self, panel: ShelfPanel) -> None:
        self._panel, self._effects = panel, panel.drivers.priors[:, 0].copy()
        self._level = np.ones(panel.units.shape)
        self._day = np.ones(len(panel.weight))

    def fit(self, wanted: Floats, time: Floats) -> Floats:
        panel = self._panel
        lift = self._lift(wanted, time * panel.weight * self._day * self._level) * panel.weight
        exposure = time * lift * self._day
        # In a refresh, the last build's level counts for as much as some purchases.
        known = np.nan_to_num(panel.known_rate)
        prior = LEVEL_PRIOR * (known > 0)
        usual = (wanted.sum(axis=1) + prior) / (
            exposure.sum(axis=1) + np.where(known > 0, prior / (known + _TINY), 1e-3)
        )
        memory, usual = np.exp(-panel.grid.period_days / LEVEL_DAYS), usual[:, None]
        sold, due = (_around(each, memory) for each in (wanted, exposure * usual))
        level = usual * (sold + LEVEL_PRIOR) / (due + LEVEL_PRIOR)
        sold, due = wanted.sum(axis=0), (time * lift * level).sum(axis=0)
        weekday = panel.grid.weekday
        usual_day = (np.bincount(weekday, sold) + GROUP_PRIOR) / (
            np.bincount(weekday, due) + GROUP_PRIOR
        )
        day = usual_day[weekday] * (sold + GROUP_PRIOR) / (due * usual_day[weekday] + GROUP_PRIOR)
        self._level, self._day = level, day
        return level * lift * day

    def _lift(self, wanted: Floats, exposure: Floats) -> Floats:
        """Of prices and promotions, whose effects the products share. Newton's method."""
        drivers = self._panel.drivers
        if not len(self._effects):
            return np.ones(1)
        usual, precision = drivers.priors[:, 0], drivers.priors[:, 1] ** -2
        for _ in range(2):
            due = exposure * np.exp(drivers.values @ self._effects)
            due *= (wanted.sum(axis=1) / (due.sum(axis=1) + _TINY))[:, None]
            means = (
                np.einsum("jt,jtd->jd", due, drivers.values) / (due.sum(axis=1) + _TINY)[:, None]
            )
            centred = (drivers.values - means[:, None]).reshape(due.size, -1)
            score = (wanted - due).ravel() @ centred - precision * (self._effects - usual)
            information = centred.T @ (centred * due.reshape(-1, 1)) + np.diag(precision)
            self._effects += np.linalg.solve(information, score).clip(-1, 1)
        lift: Floats = np.exp(drivers.values @ self._effects)
        return lift


def _around(values: Floats, memory: float) -> Floats:
    """Σ memory ^ |t − s| × value_s over the other periods s, by that kernel's sparse inverse."""
    periods = values.shape[1]
    if periods < 2:
        return np.zeros(values.shape)
    diagonal = np.full(periods, 1 + memory**2)
    diagonal[[0, -1]] = 1
    factors = dpttrf(diagonal / (1 - memory**2), np.full(periods - 1, -memory / (1 - memory**2)))
    sums: Floats = dpttrs(*factors[:2], values.T)[0].T
    return np.maximum(sums - values, 0)


def _dispersion(surprises: Floats, mean: Floats) -> Floats:
    """Each product's variance ÷ mean, shrunk toward that of the products that sell as slowly."""
    found, due = surprises.sum(axis=1), mean.sum(axis=1)
    speed = np.floor(np.log2(due + 1)).astype(np.int64)
    alike = (np.bincount(speed, found) + GROUP_PRIOR) / (np.bincount(speed, due) + GROUP_PRIOR)
    usual = alike[speed]
    shrunk: Floats = (found + GROUP_PRIOR * usual) / (due + GROUP_PRIOR)
    return np.maximum(shrunk, 1.001)


def _beyond(
    sold: Floats, mean: Floats, dispersion: Floats, chance: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance of the demand beyond `sold`, if the shelf ran out with this chance."""
    mean = np.maximum(mean, _TINY)
    shape, failure = mean / (dispersion - 1), 1 - 1 / dispersion
    log_exactly = gammaln(sold + shape) - gammaln(shape) - gammaln(sold + 1)
    log_exactly += sold * np.log(failure) - shape * np.log(dispersion)
    at_least = betainc(sold, shape, failure)
    # Far out in the tail, where both underflow, the distribution is geometric.
    hazard = np.where(at_least > 1e-200, np.exp(log_exactly) / (at_least + 1e-300), 1 / dispersion)
    wanted = np.maximum(mean + dispersion * sold * hazard, sold)
    variance = dispersion * (wanted + sold * hazard * (sold - mean - 1)) - (wanted - mean) ** 2
    missed = wanted - sold
    return chance * missed, chance * (np.maximum(variance, 0) + (1 - chance) * missed**2)


def _switchers(away: Floats, on_shelf: Floats, others: OtherProducts) -> tuple[Floats, Floats]:
    """Those who switch for each unit of `first` and of `last`, as in `kernels/recapture.py`."""
    left = on_shelf.sum(axis=0) + others.buyers
    rest = np.maximum(left - on_shelf, 0) / (left + away.sum(axis=0) + others.turned_away + _TINY)
    each = away / (1 + rest)
    return 2 * rest * each, (1 - rest) * np.minimum(rest / LAST_SCRAP, 1) * each


def _chance_empty(panel: ShelfPanel) -> Floats:
    """At the end of each period that no log settles, from the counts."""
    books, is_sold = panel.books, panel.purchases > 0
    chance = np.select([books == EMPTY, books == RAN_DOWN], [1.0, RAN_DOWN_IS_EMPTY])
    is_told = is_sold | (books != UNCOUNTED)
    if chance.any() and not is_told.all():
        products, periods = books.shape
        steps, row = np.arange(periods), np.arange(products)[:, None]
        last = np.maximum.accumulate(np.where(is_told, steps, -1), axis=1)
        following = np.full(books.shape, periods)
        following[:, :-1] = np.where(is_told, steps, periods)[:, 1:]
        following = np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1]
        # Stock goes only by sales, so an empty shelf has been so since the last.
        was_empty = np.pad((books == EMPTY) & ~is_sold, ((0, 0), (0, 1)))[row, following]
        chance[was_empty & np.isin(books, (UNCOUNTED, RAN_DOWN))] = 1
        j, t = np.nonzero(~is_told & ~was_empty & (last >= 0) & (chance[row, last] > 0))
        rate = panel.purchases.sum(axis=1) / ((panel.listed * (1 - chance)).sum(axis=1) + 1)
        since, until = last[j, t], following[j, t]
        stays = _still_empty(
            np.fmax(rate, panel.known_rate)[j],
            panel.grid.period_days / SLOW_REFILL_DAYS,
            t - since,
            until - since,
            until == periods,
        )
        chance[j, t] = chance[j, since] * stays
    return chance * ~panel.known * (panel.weight > 0)


def _still_empty(
    rate: Floats, refills: float, step: np.ndarray, end: np.ndarray, is_running: np.ndarray
) -> Floats:
    """That a shelf which was empty at step 0 still is at `step`, if nothing sells before `end`.

    A delivery at step u has the weight exp((rate − refills) × u). It came by `end`, unless the
    silence is still running.
    """
    slope = np.where(np.abs(refills - rate) < 1e-9, 1e-9, refills - rate)
    never = is_running / np.expm1(refills)

    def weight(steps: np.ndarray) -> Floats:
        total: Floats = np.expm1(np.minimum(slope * steps, 600)) / np.expm1(slope) + never
        return total

    return weight(end - step) / weight(end)
