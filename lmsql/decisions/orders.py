"""How much stock lasts a number of days, with a given chance.

Demand follows the forecast's gamma distribution, rounded where it is counted. Where nobody has said
which promotions will run, it is a mixture of such gammas, one for each kind of stretch in the past.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, gammaln

from lmsql.compute.arrays import Array
from lmsql.decisions.promotions import BAND_CHANCES
from lmsql.forecast.intervals import gamma_quantile, gamma_shape

_MOST_STEPS, _CLOSE = 30, 1e-4


@dataclass(frozen=True)
class Demand:
    """Of each row over its days."""

    mean: Array
    variance: Array
    """Given the promotions."""
    is_counted: Array
    lifts: Array
    """Rows × bands: what promotions may multiply the mean by, in rising order."""

    def chance_within(self, stock: Array) -> Array:
        """That no more than `stock` is wanted."""
        return self._below(np.where(self.is_counted, np.floor(stock) + 0.5, stock))

    def shortage(self, stock: Array) -> Array:
        """The units expected beyond `stock`."""
        shape, scale = self._gammas()
        reach = stock[:, None] / scale
        beyond = shape * (1 - gammainc(shape + 1, reach)) - reach * (1 - gammainc(shape, reach))
        return np.maximum(beyond * scale, 0) @ BAND_CHANCES

    def level(self, chance: Array) -> Array:
        """The stock whose chance of lasting is nearest to `chance`. Any demand gets a unit.

        Always rounding up would give slow sellers, and so the shop, more service than was asked.
        """
        held = replace(self, variance=np.minimum(self.variance, self.mean**2 / _peak_shape(chance)))
        exact = held.quantile(chance)
        lower = np.floor(exact - 0.5).clip(min=1)
        is_nearer = chance - held.chance_within(lower) < held.chance_within(lower + 1) - chance
        level = np.where(self.is_counted, lower + ~is_nearer, np.ceil(exact * 100) / 100)
        return np.where(self.mean > 0, level, 0)

    def quantile(self, chance: Array) -> Array:
        """It lies between those of the mixture's ends, and is found by Newton's method in logs."""
        shape, scale = self._gammas()
        ends = gamma_quantile(shape[:, [0, -1]], chance[:, None]) * scale[:, [0, -1]]
        low, high = np.log(np.sort(np.maximum(ends, 1e-9))).T
        found = (low + high) / 2
        [rows] = np.nonzero(high > low)
        for _ in range(_MOST_STEPS):
            own, reach = shape[rows], np.exp(found[rows, None]) / scale[rows]
            short = chance[rows] - gammainc(own, reach) @ BAND_CHANCES
            slope = np.exp(own * np.log(reach) - reach - gammaln(own)) @ BAND_CHANCES
            low[rows], high[rows] = np.where(
                short > 0, (found[rows], high[rows]), (low[rows], found[rows])
            )
            step = short / (slope + 1e-300)
            # Between bands that lie far apart the slope says little, and the gap is halved instead.
            is_inside = (low[rows] <= found[rows] + step) & (found[rows] + step <= high[rows])
            step = np.where(is_inside, step, (low + high)[rows] / 2 - found[rows])
            found[rows] += step
            rows = rows[np.abs(step) > _CLOSE]
        return np.exp(found)

    def _below(self, units: Array) -> Array:
        shape, scale = self._gammas()
        return gammainc(shape, units[:, None] / scale) @ BAND_CHANCES

    def _gammas(self) -> tuple[Array, Array]:
        """Shapes and scales. Counting noise grows with a lift, and the rest with its square."""
        mean, variance = self.mean[:, None], self.variance[:, None]
        counting = np.minimum(variance, mean) * self.is_counted[:, None]
        variances = counting * self.lifts + (variance - counting) * self.lifts**2
        means = np.maximum(mean * self.lifts, 1e-12)
        shape = gamma_shape(means, variances).clip(max=1e6)
        return shape, means / shape


def _peak_shape(chance: Array) -> Array:
    """About the shape at which a gamma's quantile is highest for its mean. With a lower one, more
    doubt or a longer lead time would lower the level. It stops at 1, which is the peak for 75%."""
    return np.minimum(0.85 * (1 - chance) / np.maximum(chance - 0.5, 0.01), 1)
