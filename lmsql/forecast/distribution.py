"""The distribution of the units sold in one stretch of time, given their mean and variance.

Counted goods follow the Katz family, in lots. With m the mean and v the variance of the lots sold,

    P(k + 1) / P(k) = (m² + (v - m) k) / (v (k + 1))

which is the negative binomial for v > m, Poisson for v = m, and the binomial for v < m.
Weighed goods follow a gamma distribution. So do large counts, rounded, since the two then agree.
"""

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.special import betainc, gammainc, gammaincinv, ndtri

from lmsql.compute.arrays import Array, ratio
from lmsql.compute.compiled import compiled

_SHAPES = 0.1, 1e9
"""Below a shape of 0.1 a gamma piles up at zero, and more doubt would lower its 95% quantile."""
_TABLE_STEP = 0.01
_MOST_COUNTED = 100
"""Lots in the mean, or in the variance ÷ the mean, up to which chances are added one by one."""
_NEAR_POISSON, _STEADIEST = 1e-6, 0.002
"""Of the variance ÷ the mean. Below the second, the chance of no sale would underflow."""


@dataclass(frozen=True)
class Distribution:
    """The arrays broadcast against each other.

    A part that sells 0.4 a month, in lumps, sells none in four months of five:

    >>> part = Distribution(np.array(0.4), np.array(1.2), np.array(1.0))
    >>> part.chance_within(np.array(0)).round(2).item(), part.quantiles(0.8, 0.95).tolist()
    (0.8, [0.0, 2.0])
    """

    mean: Array
    variance: Array
    pack: Array
    """Sales are whole multiples of this: 1 for most goods, and 0 for those that are weighed."""

    def quantiles(self, *chances: float) -> Array:
        """For each of the rising `chances`, the fewest units that suffice with that chance."""
        mean, variance, pack = np.broadcast_arrays(self.mean, self.variance, self.pack)
        lots, spread, is_small = _in_lots(mean, variance, pack)
        found, asked = np.empty((len(chances), *mean.shape)), np.array(chances, float)
        found[:, is_small] = _counted(lots[is_small], spread[is_small], asked) * pack[is_small]
        mean, variance, pack = mean[~is_small], variance[~is_small], pack[~is_small]
        exact = _gamma_quantiles(gamma_shape(mean, variance), chances) * mean
        found[:, ~is_small] = np.where(pack > 0, np.round(ratio(exact, pack)) * pack, exact)
        return found

    def chance_within(self, units: Array) -> Array:
        """That no more than `units` are sold."""
        mean, variance, pack, units = np.broadcast_arrays(
            self.mean, self.variance, self.pack, units
        )
        lots, spread, is_small = _in_lots(mean, variance, pack)
        whole, shape = np.floor(ratio(units, pack) + 1e-9), gamma_shape(mean, variance)
        reach = np.where(pack > 0, (whole + 0.5) * pack, units).clip(0)
        found = np.array(gammainc(shape, ratio(reach * shape, mean, np.inf)))
        found[is_small] = _katz_within(lots[is_small], spread[is_small], whole[is_small].clip(0))
        return np.where(units < 0, 0.0, found)


def gamma_shape(mean: Array, variance: Array) -> Array:
    return ratio(mean**2, variance, _SHAPES[-1]).clip(_SHAPES[0], _SHAPES[-1])


def gamma_quantile(shape: Array, chance: Array | float) -> Array:
    """Cornish and Fisher's series where it has five digits right, as it is many times faster."""
    z, root = ndtri(chance), np.sqrt(shape)
    terms = (
        z,
        (z**2 - 1) / 3,
        (z**3 - 7 * z) / 36,
        -(3 * z**4 + 7 * z**2 - 16) / 810,
        (9 * z**5 + 256 * z**3 - 433 * z) / 38880,
        (12 * z**6 - 243 * z**4 - 923 * z**2 + 1472) / 204120,
    )
    found = np.asarray(shape + root * reduce(lambda rest, term: term + rest / root, terms[::-1]))
    is_hard = ~(shape >= 4 + 2 * z**2)
    found[is_hard] = gammaincinv(
        *(np.broadcast_to(each, found.shape)[is_hard] for each in (shape, chance))
    )
    return found


def _gamma_quantiles(shape: Array, chances: tuple[float, ...]) -> Array:
    """÷ the mean. They are looked up, as calibration asks for millions."""
    place = np.nan_to_num(np.log(shape / _SHAPES[0]) / _TABLE_STEP)
    below = place.astype(int)
    tables = np.array([_log_quantiles(chance) for chance in chances])
    return np.exp(tables.take(below, 1) + (place - below) * np.diff(tables).take(below, 1))


@cache
def _log_quantiles(chance: float) -> Array:
    logs = np.arange(np.log(_SHAPES[0]), np.log(_SHAPES[1]) + 2 * _TABLE_STEP, _TABLE_STEP)
    return np.log(gamma_quantile(np.exp(logs), chance)) - logs


def _in_lots(mean: Array, variance: Array, pack: Array) -> tuple[Array, Array, Array]:
    """The mean, the variance ÷ the mean, and where the Katz family applies."""
    lots = ratio(mean, pack)
    # Whole numbers cannot vary less than between the two next to their mean.
    least = np.maximum(ratio((lots % 1) * (1 - lots % 1), lots), _STEADIEST)
    spread = np.maximum(ratio(variance, mean * pack), least)
    spread = np.where(np.abs(spread - 1) < _NEAR_POISSON, 1 + _NEAR_POISSON, spread)
    return lots, spread, (lots > 0) & (lots <= _MOST_COUNTED) & (spread <= _MOST_COUNTED)


def _katz_within(mean: Array, spread: Array, count: Array) -> Array:
    size = mean / np.abs(spread - 1)
    first = np.where(spread > 1, size, np.maximum(size - count, 1e-300))
    return betainc(first, count + 1, np.minimum(spread, 1 / spread))


@compiled
def _counted(mean: Array, spread: Array, chances: Array) -> Array:
    found = np.empty((len(chances), len(mean)))
    for row in range(len(mean)):
        start, slope = mean[row] / spread[row], 1 - 1 / spread[row]
        chance = math.exp(-start / slope * math.log(spread[row]))
        below, count = chance, 0
        for place in range(len(chances)):
            while below < chances[place] and chance > 1e-16 * below:
                chance *= (start + slope * count) / (count + 1)
                below += chance
                count += 1
            found[place, row] = count
    return found
