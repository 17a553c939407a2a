"""How much stock lasts a number of days, with a given chance.

Demand follows the forecast's gamma distribution, rounded where it is counted. Where nobody has said
which promotions will run, it is a mixture of such gammas, one for each kind of stretch in the past.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

from lmsql.decisions.ragged import Ragged
from lmsql.estimate.model.design import Array

_EDGES = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 1])
"""Past stretches are ranked by lift and put in these bands, finest where stock runs out."""
_HALVINGS = 14


@dataclass(frozen=True)
class Demand:
    """Of each row over its days."""

    mean: Array
    variance: Array
    """Given the promotions."""
    is_counted: Array
    lifts: Array
    """Rows × bands: factors on the mean, which average 1."""

    def chance_within(self, stock: Array) -> Array:
        """That no more than `stock` is wanted."""
        return self._below(np.where(self.is_counted, np.floor(stock) + 0.5, stock))

    def shortage(self, stock: Array) -> Array:
        """The units expected beyond `stock`."""
        shape, scale = self._gammas()
        reach = stock[:, None] / scale
        beyond = shape * (1 - gammainc(shape + 1, reach)) - reach * (1 - gammainc(shape, reach))
        return np.maximum(beyond * scale, 0) @ np.diff(_EDGES)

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
        return gammainc(shape, units[:, None] / scale) @ np.diff(_EDGES)

    def _gammas(self) -> tuple[Array, Array]:
        """Shapes and scales. Counting noise grows with a lift, and the rest with its square."""
        mean, variance = self.mean[:, None], self.variance[:, None]
        counting = np.minimum(variance, mean) * self.is_counted[:, None]
        variances = counting * self.lifts + (variance - counting) * self.lifts**2
        means = mean * self.lifts
        shape = (means**2 / np.maximum(variances, 1e-30)).clip(1e-3, 1e6)
        return shape, means / shape


def promotion_lifts(past: Ragged, bins: Array, unplanned_share: Array) -> Array:
    """Rows × bands: what promotions did to past stretches of `bins` bins, against their average.

    `past` holds each row's lift bin by bin. Only the `unplanned_share` of demand is left to chance.
    """
    lifts = np.ones((len(bins), len(_EDGES) - 1))
    [rows] = np.nonzero((past.lengths > 1) & (unplanned_share > 0))
    if not len(rows):
        return lifts
    counts = past.lengths[rows, None]
    totals = _running_totals(past.padded()[rows])
    starts = np.arange(totals.shape[1] - 1)
    # A stretch that passes the end of the history goes on from its start.
    laps, ends = np.divmod(starts + bins[rows, None], counts)
    sums = laps * totals[:, -1:] + _interpolated(totals, ends) - totals[:, :-1]
    ranked = _running_totals(np.nan_to_num(np.sort(np.where(starts < counts, sums, np.nan))))
    bands = np.diff(_interpolated(ranked, _EDGES * counts)) / np.diff(_EDGES) / ranked[:, -1:]
    lifts[rows] += unplanned_share[rows, None] * (bands - 1)
    return lifts


def _running_totals(values: Array) -> Array:
    return np.pad(values.cumsum(axis=1), [(0, 0), (1, 0)])


def _interpolated(table: Array, places: Array) -> Array:
    """Each row of `table` at its own fractional `places`."""
    whole = np.minimum(places.astype(int), table.shape[1] - 2)
    before, after = (np.take_along_axis(table, whole + step, axis=1) for step in (0, 1))
    return before + (places - whole) * (after - before)
