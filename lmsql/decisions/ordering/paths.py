"""Paths of demand: how much is wanted between one event and the next, in many possible futures.

On path p the mean of a stretch is its forecast × Gₚ × Lₚ. G is the error that lasts, a gamma with
mean 1. L is the lift of promotions that nobody has planned, read from a stretch of the past.
Around that mean, counts are negative binomial and weights are gamma.

The draws are fixed and stratified, and the same for every product. So an order depends on
nothing but the product's own figures.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled

_LASTING, _PROMOTIONS, _TAKERS, _FIRST_STRETCH = 1, 2, 3, 4
"""Rows of the draws. The best, 0, goes to the first stretch that the order serves."""
_EXACT_BELOW = 12.0
"""Larger counts are drawn from a rounded gamma with the same mean, variance and skew."""
_MOST_SKEW = 4.5
"""Beyond it, Wilson and Hilferty's cube no longer keeps a gamma's mean."""


class Draws(NamedTuple):
    uniform: Array
    """Dimensions × paths."""
    normal: Array


def draws_for(paths: int, stretches: int) -> Draws:
    return _draws(paths, 1 << (stretches + _FIRST_STRETCH).bit_length())


@cache
def _draws(paths: int, dimensions: int) -> Draws:
    from scipy.stats.qmc import Sobol  # half a second, which a shop without counts never pays

    cells = (Sobol(dimensions, scramble=False).random(paths).T * paths).astype(np.int64)
    # Unshifted, the first path would be the lowest in every dimension at once.
    shifts = (np.sqrt(2 + np.arange(dimensions) * np.pi) * 1000 % 1 * paths).astype(np.int64)
    uniform = np.ascontiguousarray(((cells ^ shifts[:, None]) + 0.5) / paths)
    return Draws(uniform, ndtri(uniform))


@compiled
def _total(days: Array, first_day: float, start: float, end: float) -> float:
    """Of a daily figure, between two times. Past the last day, the last week goes on."""
    count, found = len(days), 0.0
    for day in range(max(int(start - first_day), 0), min(int(end - first_day) + 2, count)):
        ends = first_day + day
        length = 1.0 if day else first_day
        if length > 0:
            found += days[day] * max(min(end, ends) - max(start, ends - length), 0) / length
    beyond, week = end - max(start, first_day + count - 1), min(count - 1, 7)
    if beyond > 0:
        for day in range(count - week, count):
            found += days[day] * beyond / week
    return found


@compiled
def draw_demand(
    days: Array, lifts: Array, terms: Any, times: Array, first_served: int, draws: Draws
) -> tuple[Array, Array]:
    """Stretches × paths, and each stretch's forecast.

    `days` has the daily mean, passing variance, lasting deviation and unplanned part as its rows.
    `lifts` has the past bins' lifts, and the chance that the future goes on as from each.
    """
    stretches, paths = len(times) - 1, draws.uniform.shape[1]
    wanted, means = np.empty((stretches, paths)), np.empty(stretches)
    level, lift = np.empty(paths), np.empty(paths)
    starts, lifted = _past_stretches(lifts, draws.uniform[_PROMOTIONS])
    for stretch in range(stretches):
        start, end = times[stretch], times[stretch + 1]
        mean = means[stretch] = _total(days[0], terms.first_day, start, end)
        if not mean > 0:
            for path in range(paths):
                wanted[stretch, path] = 0.0
            continue
        lasting = _total(days[2], terms.first_day, start, end) / mean
        _lasting_errors(min(lasting, _MOST_SKEW / 2), draws.normal[_LASTING], level)
        unplanned = _total(days[3], terms.first_day, start, end) / mean
        _promotions(starts, lifted, start / terms.bin_days, end / terms.bin_days, unplanned, lift)
        dispersion = _total(days[1], terms.first_day, start, end) / mean / terms.lot
        place = (stretch - first_served + stretches) % stretches
        row = _FIRST_STRETCH + place - 1 if place else 0
        # Counting noise grows with a lift, and the rest with its square.
        counting = min(dispersion, 1.0) * terms.is_counted
        for path in range(paths):
            own_mean = mean / terms.lot * level[path] * lift[path]
            own_dispersion = counting + (dispersion - counting) * lift[path]
            if terms.is_counted and own_mean < _EXACT_BELOW:
                lots = _count(own_mean, own_dispersion, draws.uniform[row, path])
            else:
                lots = _amount(own_mean, own_dispersion, terms.is_counted, draws.normal[row, path])
            wanted[stretch, path] = lots * terms.lot
    return wanted, means


@compiled
def take_newest(wanted: Array, terms: Any, draws: Draws) -> Array:
    """The part of `wanted` whose shoppers take the newest. Of counts it is about binomial."""
    newest, share, paths = np.empty(wanted.shape), terms.newest_share, wanted.shape[1]
    for stretch in range(wanted.shape[0]):
        for path in range(paths):
            units = wanted[stretch, path]
            newest[stretch, path] = share * units
            if terms.is_counted:
                # One row of draws serves all stretches, each in an order of its own.
                luck = draws.normal[
                    _TAKERS, (path * (2 * stretch + 1) + 37 * stretch) & (paths - 1)
                ]
                drawn = share * units + luck * math.sqrt(units * share * (1 - share))
                newest[stretch, path] = min(max(np.floor(drawn + 0.5), 0.0), units)
    return newest


@compiled
def _lasting_errors(deviation: float, normal: Array, level: Array) -> None:
    whole = 0.0
    for path in range(len(level)):
        level[path] = 1 + deviation * _skewed(normal[path], 2 * deviation)
        whole += level[path]
    for path in range(len(level)):
        level[path] = max(level[path] * (len(level) / whole), 0.0)


@compiled
def _past_stretches(lifts: Array, uniform: Array) -> tuple[Array, Array]:
    """The past bin from which each path goes on, and the running total of lifts."""
    bins, paths = lifts.shape[1], len(uniform)
    lifted, by_rank, starts = np.empty(bins + 1), np.empty(paths), np.empty(paths)
    lifted[0], reached, rank = 0.0, 0.0, 0
    for past in range(bins):
        lifted[past + 1] = lifted[past] + lifts[0, past]
        reached += lifts[1, past]
        while rank < paths and (rank + 0.5 < reached * paths or past == bins - 1):
            by_rank[rank] = past
            rank += 1
    for path in range(paths if bins else 0):
        starts[path] = by_rank[int(uniform[path] * paths)]
    return starts, lifted


@compiled
def _promotions(
    starts: Array, lifted: Array, start: float, end: float, unplanned: float, lift: Array
) -> None:
    """Each path's lift between two times, in bins, against the usual one."""
    bins = len(lifted) - 1
    usual = (end - start) * lifted[bins] / max(bins, 1)
    for path in range(len(lift)):
        lift[path] = 1.0
        if bins > 1 and unplanned > 0 and usual > 0:
            own = _lifted_by(lifted, starts[path] + end) - _lifted_by(lifted, starts[path] + start)
            lift[path] += unplanned * (own / usual - 1)


@compiled
def _lifted_by(lifted: Array, position: float) -> float:
    """A stretch that passes the history's end goes on from its start."""
    bins = len(lifted) - 1
    laps = int(position / bins)
    rest = position - laps * bins
    past = min(int(rest), bins - 1)
    return laps * lifted[bins] + lifted[past] + (rest - past) * (lifted[past + 1] - lifted[past])


@compiled
def _count(mean: float, dispersion: float, uniform: float) -> float:
    """The quantile of a negative binomial, or of a Poisson where the dispersion is 1 or less."""
    extra = max(dispersion - 1, 0.0)
    chance = math.exp(-mean * (math.log(1 + extra) / extra if extra > 1e-6 else 1.0))
    count = 0.0
    while uniform > chance > 0:
        uniform -= chance
        chance *= (mean + count * extra) / ((1 + extra) * (count + 1))
        count += 1
    return count


@compiled
def _amount(mean: float, dispersion: float, is_counted: float, normal: float) -> float:
    deviation = min(math.sqrt(mean * dispersion), mean * _MOST_SKEW / 2)
    if not deviation > 0:
        return np.floor(mean + 0.5) if is_counted else mean
    skew = max(2 * deviation / mean - is_counted / deviation, 0.0)
    units = max(mean + deviation * _skewed(normal, skew), 0.0)
    return np.floor(units + 0.5) if is_counted else units


@compiled
def _skewed(normal: float, skew: float) -> float:
    """Wilson and Hilferty's quantile of a gamma, in deviations from its mean."""
    bend = skew / 6
    score = normal - bend
    if bend * score < -1:
        score = -1 / bend
    return score * (1 + bend * score + (bend * score) ** 2 / 3)
