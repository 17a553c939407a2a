"""How much stock lasts a number of days, with a given chance.

Demand follows the forecast's gamma distribution, rounded where it is counted. Where nobody has said
which promotions will run, it is a mixture of such gammas, one for each kind of stretch in the past.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

from lmsql.decisions.promotions import BAND_CHANCES
from lmsql.estimate.model.design import Array

_HALVINGS = 14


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
        """The stock whose chance of lasting is nearest to `chance`, and at least one unit.

        Always rounding up would give slow sellers, and so the shop, more service than was asked.
        """
        exact = self.quantile(chance)
        lower = np.floor(exact - 0.5).clip(min=1)
        is_nearer = chance - self.chance_within(lower) < self.chance_within(lower + 1) - chance
        return np.where(self.is_counted, lower + ~is_nearer, np.ceil(exact * 100) / 100)

    def quantile(self, chance: Array) -> Array:
        """It lies between those of the mixture's ends, and is found by halving the gap."""
        shape, scale = (values[:, [0, -1]] for values in self._gammas())
        low, high = np.sort(np.maximum(gammaincinv(shape, chance[:, None]) * scale, 1e-9)).T
        [mixed] = np.nonzero(high > low)
        rows = Demand(*(values[mixed] for values in vars(self).values()))
        for _ in range(_HALVINGS):
            middle = np.sqrt(low[mixed] * high[mixed])
            is_short = rows._below(middle) < chance[mixed]
            low[mixed[is_short]], high[mixed[~is_short]] = middle[is_short], middle[~is_short]
        return np.sqrt(low * high)

    def _below(self, units: Array) -> Array:
        shape, scale = self._gammas()
        return gammainc(shape, units[:, None] / scale) @ BAND_CHANCES

    def _gammas(self) -> tuple[Array, Array]:
        """Shapes and scales. Counting noise grows with a lift, and the rest with its square."""
        mean, variance = self.mean[:, None], self.variance[:, None]
        counting = np.minimum(variance, mean) * self.is_counted[:, None]
        variances = counting * self.lifts + (variance - counting) * self.lifts**2
        means = mean * self.lifts
        shape = (means**2 / np.maximum(variances, 1e-30)).clip(1e-3, 1e6)
        return shape, means / shape
