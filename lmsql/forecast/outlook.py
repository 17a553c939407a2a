"""The demand to come with the baseline's offers and full shelves, from both forecasters."""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.boosted import Booster
from lmsql.forecast.cells import Cells
from lmsql.forecast.intervals import Calibration, widening
from lmsql.forecast.series import Series
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import PRICE
from lmsql.forecast.to_mean import ToMean

_REHEARSALS = 20_000
_MOST_DOUBT = 2.0
"""In the variance of a log level."""


@dataclass(frozen=True)
class Outlook:
    """The arrays are series × future bins."""

    structure: Structure
    structural: Array
    boosted: Array
    """NaN without a booster."""
    level_doubt: Array
    widening: float
    """The factor on variances that made the intervals hold within the history."""

    @classmethod
    def of(cls, structure: Structure, booster: Booster | None) -> "Outlook":
        series, past = structure.series, Cells.rehearsed(structure, _REHEARSALS)
        demand, to_mean = past.at(structure.demand), ToMean.of(past)
        mean = to_mean.mean(past)
        variance = _variance(structure, past.rows, mean, past.level[1])
        width = widening(demand, mean, variance)

        cells, shape = Cells.to_come(structure), (len(series), series.horizon)
        structural = to_mean.mean(cells)
        boosted = np.full(len(cells), np.nan)
        if booster and len(cells):
            # The trees have seen no series without a history.
            is_new = series.seen.sum(axis=1)[cells.rows] == 0
            boosted = np.where(is_new, structural, booster.predict(cells))
        doubt = cells.level[1].reshape(shape)
        return cls(structure, structural.reshape(shape), boosted.reshape(shape), doubt, width)

    def demand(self, boosted_share: float) -> Array:
        return blend(self.structural, self.boosted, boosted_share)

    def doubt(self, mean: Array, log_price: Array) -> tuple[Array, Array]:
        """The variance of sales around `mean` at these prices, and the share of it that lasts."""
        structure, series = self.structure, self.structure.series
        from_usual = log_price - series.usual(series.log_price)
        lasting = self.level_doubt + structure.slope_variances[PRICE][:, None] * from_usual**2
        variance = _variance(structure, np.arange(len(series))[:, None], mean, lasting)
        return self.widening * variance, ratio(np.minimum(lasting, _MOST_DOUBT) * mean**2, variance)

    def spread(self, mean: Array, log_price: Array, by: Calibration) -> tuple[Array, Array]:
        """The calibrated variance, and the standard deviation of the part that lasts.

        Calibration serves a whole shop. So that erratic peers cannot inflate a steady seller's
        spread, none may be much wider than that of its own history around the forecast.
        """
        series = self.structure.series
        variance, lasting_sd = by.apply(series.leads, *self.doubt(mean, log_price))
        kept = np.minimum(ratio(_widest_variance(series, mean), variance, 1.0), 1)
        return kept * variance, np.sqrt(kept) * lasting_sd


def blend(structural: Array, boosted: Array, boosted_share: float) -> Array:
    return structural + boosted_share * np.nan_to_num(boosted - structural)


def _variance(structure: Structure, rows: Array, mean: Array, log_doubt: Array) -> Array:
    lot = structure.series.lot[rows, 0]
    noise = structure.temper.scale[rows] * structure.motion.noise(mean / lot)
    return (noise + np.minimum(log_doubt, _MOST_DOUBT)) * mean**2


def _widest_variance(series: Series, mean: Array) -> Array:
    """A short history may be calm by luck, and any level may move."""
    time, ahead = np.hsplit(series.exposure, [series.origin])
    bins = (time * series.seen).sum(axis=1, keepdims=True)
    rate = ratio(series.demand.sum(axis=1, keepdims=True), bins)
    scatter = ratio((series.demand - rate * time) ** 2, time).sum(axis=1, keepdims=True)
    around = ratio(scatter, bins) * ahead + (mean - rate * ahead) ** 2
    least = 2 * series.lot * mean + (0.25 * mean) ** 2
    return (2 + ratio(np.array(8.0), bins)) * around + least + ratio(mean**2, bins, np.inf)
