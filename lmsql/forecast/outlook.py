"""The demand to come with the baseline's offers and full shelves, given what was learnt."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.cells import Targets
from lmsql.forecast.forecasters import PUBLISHED
from lmsql.forecast.learning import Lessons
from lmsql.forecast.method import blend
from lmsql.forecast.series import Series
from lmsql.forecast.structural.fit import Structure, fit_structure
from lmsql.forecast.structural.regression import Limits
from lmsql.forecast.structural.terms import PRICE


@dataclass(frozen=True)
class Outlook:
    """The arrays are series × future bins."""

    structure: Structure
    lessons: Lessons
    _predicted: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, series: Series, lessons: Lessons, limits: Limits | None = None) -> "Outlook":
        """The series may be others than were learnt from, and may run on to a later origin."""
        if series.unit != lessons.unit:
            series = replace(series, unit=lessons.unit)
        return cls(fit_structure(series, limits or {}, lessons.pooled), lessons)

    def moments(self) -> tuple[Array, Array, Array]:
        """The mean, the variance, and the standard deviation of the part that lasts."""
        series, mean = self.structure.series, self.demand()
        return mean, *self.spread(mean, series.log_price[:, series.origin :])

    def demand(self) -> Array:
        share, (first, second) = self.lessons.method.boosted_share, PUBLISHED
        structural = self.by(first.name)
        return blend(structural, self.by(second.name), share) if share else structural

    def by(self, name: str) -> Array:
        """One forecaster's demand; NaN if it was not learnt."""
        if name not in self._predicted:
            own, count = self.lessons.forecasters.get(name), len(self._targets)
            found = own.predict(self._targets) if own and count else np.full(count, np.nan)
            self._predicted[name] = found.reshape(self._shape)
        return self._predicted[name]

    def doubt(self, mean: Array, log_price: Array) -> tuple[Array, Array]:
        """Before backtests: the variance around `mean` at these prices, and its lasting share."""
        structure, series = self.structure, self.structure.series
        of_slope = (
            structure.slope_variances[PRICE][:, None] * (log_price - series.usual_log_price) ** 2
        )
        own = (
            each.reshape(self._shape)
            for each in self._targets.variance(mean.ravel(), of_slope.ravel())
        )
        return self.lessons.width.apply(series.leads, mean / series.lot, *own)

    def spread(self, mean: Array, log_price: Array) -> tuple[Array, Array]:
        """The calibrated variance, and the standard deviation of the part that lasts.

        Calibration serves a whole shop. So that erratic peers cannot inflate a steady seller's
        spread, none may be much wider than that of its own history around the forecast.
        """
        series, calibration = self.structure.series, self.lessons.method.calibration
        own = self.doubt(mean, log_price)
        variance, lasting_share = calibration.apply(series.leads, mean / series.lot, *own)
        variance = np.minimum(variance, self._widest_variance(mean))
        return variance, np.sqrt(variance * lasting_share)

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.structure.series), self.structure.series.horizon

    @cached_property
    def _targets(self) -> Targets:
        return Targets.to_come(self.structure)

    @cached_property
    def _history(self) -> tuple[Array, Array, Array]:
        """As columns: its time in whole bins, its rate, and its variance in a whole bin."""
        series = self.structure.series
        bins, demand = series.time.sum(axis=1, keepdims=True), series.demand * series.seen
        rate = ratio(demand.sum(axis=1, keepdims=True), bins)
        scatter = ratio((demand - rate * series.time) ** 2, series.time).sum(axis=1, keepdims=True)
        return bins, rate, ratio(scatter, bins)

    def _widest_variance(self, mean: Array) -> Array:
        """A short history may be calm by luck, and any level may move."""
        series, (bins, rate, scatter) = self.structure.series, self._history
        ahead = series.exposure[:, series.origin :]
        around = scatter * ahead + (mean - rate * ahead) ** 2
        least = 2 * series.lot * mean + (0.25 * mean) ** 2
        return (2 + ratio(np.array(8.0), bins)) * around + least + ratio(mean**2, bins, np.inf)
