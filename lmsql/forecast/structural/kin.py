"""The level that a series' kin suggest: its group's, times how its product sells in other stores.

It is the filter's prior. So it is the forecast of a launch, and it fades as the series' own sales
come in: for a slow seller that takes long.
"""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import Series, sum_by

_KINDS = 3
"""Of series: with other stores, with only the rest of its group, and with neither."""
_ASSUMED_SERIES = 3
_LUCK_DEVIATIONS = 3


@dataclass(frozen=True)
class Kin:
    log_rate: float
    """The mean over the shop."""
    lift: Array
    """For each kind of series, the log of the mean of its rate ÷ its kin's guess."""
    variance: Array
    """For each kind, that of the logs of those ratios."""

    @classmethod
    def learn(cls, series: Series, sold: Array, time: Array) -> "Kin":
        """`sold` and `time` are each series' totals."""
        known, logs = sold > 0, np.log(ratio(sold, time * (sold > 0), 1.0))
        log_rate = float(logs[known].mean()) if known.any() else 0.0
        guess, kind = _guess(series, logs, known, log_rate)
        misses, kind, luck = (logs - guess)[known], kind[known], series.lot[known, 0] / sold[known]

        def mean(values: Array, assumed: float) -> Array:
            total = np.bincount(kind, values, _KINDS) + _ASSUMED_SERIES * assumed
            return total / (np.bincount(kind, minlength=_KINDS) + _ASSUMED_SERIES)

        squares = mean(misses**2, constants.KIN_VARIANCE)
        variance = np.maximum(squares - mean(np.minimum(luck, 1) / 2, 0), squares / 4)
        lift = np.log(mean(np.exp(misses.clip(max=2)), 1))
        return cls(log_rate, lift.clip(0, variance / 2), variance)

    def start(self, series: Series, sold: Array, time: Array) -> tuple[Array, Array]:
        """The rate in lots, and its relative variance.

        Some products are quite unlike their kin, so it is held within the luck of their own sales.
        """
        known, lot = sold > 0, series.lot[:, 0]
        guess, kind = _guess(series, np.log(ratio(sold, time * known, 1.0)), known, self.log_rate)
        rate, lots = np.exp(guess + self.lift[kind]) / lot, np.maximum(sold / lot, 0.5)
        own, luck = ratio(lots, time), 1 + _LUCK_DEVIATIONS / np.sqrt(lots)
        held = np.where(time > 0, rate.clip(known * own / luck, own * luck), rate)
        return held, np.maximum(self.variance[kind], np.log(held / rate) ** 2)


def _guess(series: Series, logs: Array, known: Array, of_shop: float) -> tuple[Array, Array]:
    def of_others(codes: Array, values: Array, otherwise: Array | float) -> tuple[Array, Array]:
        count = sum_by(codes, known * 1.0)[codes] - known
        mean = ratio(sum_by(codes, values * known)[codes] - values * known, count)
        return np.where(count > 0, mean, otherwise), count > 0

    of_category, _ = of_others(series.category, logs, of_shop)
    of_group, has_group = of_others(series.group, logs, of_category)
    beside_group, has_stores = of_others(series.product, logs - of_group, 0.0)
    # Alone in its group, it has only the product's level in other stores to go by.
    of_product, _ = of_others(series.product, logs, of_category)
    guess = np.where(has_group, of_group + beside_group, of_product)
    return guess, np.where(has_stores, 0, np.where(has_group, 1, 2))
