"""How far sales stray from a forecast, for one bin and for a sum of bins.

Part of each bin's error lasts: it is the same error in the level, bin after bin. So the variance
of a sum is Σ (sd² − lasting_sd²) + (Σ lasting_sd)². Variances are scaled to give the least pinball
loss, a proper score. Coverage would be no guide: among many zeros, no interval holds just 80%.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.distribution import Distribution
from lmsql.forecast.distribution import gamma_quantile as gamma_quantile  # as in 0.2.0
from lmsql.forecast.distribution import gamma_shape as gamma_shape

TAIL = 0.1
"""On each side: the intervals hold 80%."""
_SCORED = TAIL, 0.8, 1 - TAIL, 0.95, 0.98
"""The ends of the intervals, and the chances that orders are made for."""
_CURVATURE = float((np.exp(-(ndtri(_SCORED) ** 2) / 2) * ndtri(_SCORED) ** 2).sum() / 10)
"""Of the pinball loss of one normal row, in the log of its variance."""
_LOG_FACTORS = np.linspace(-1, 1, 13) * np.log(16)
_LOG_SIZES = np.log([0.3, 3, 30])
"""Of slow, middling and fast sellers, in lots a bin."""


def interval(mean: Array, variance: Array, pack: Array) -> tuple[Array, Array]:
    low, high = Distribution(mean, variance, pack).quantiles(TAIL, 1 - TAIL)
    return np.minimum(low, mean), np.maximum(high, mean)


def total_variance(variance: Array, lasting_sd: Array) -> Array:
    """Of the running sum along the last axis."""
    return (variance - lasting_sd**2).cumsum(axis=-1) + lasting_sd.cumsum(axis=-1) ** 2


def covered(sales: Array, mean: Array, variance: Array, pack: Array) -> Array:
    """Whether each outcome lay in its interval. A count on an end is inside in part, by the share
    of its probability that is: whole numbers could not otherwise cover just 80%."""
    step = np.where(pack > 0, 0.5 * pack, np.where(sales > 0, 1e-9, 0.1) * mean)
    below, above = (
        Distribution(mean, variance, pack).chance_within(sales + side) for side in (-step, step)
    )
    inside = np.minimum(above, 1 - TAIL) - np.maximum(below, TAIL)
    return np.where(above > below, ratio(inside, above - below).clip(0, 1), inside >= 0)


@dataclass(frozen=True)
class Calibration:
    """What past errors say of some variances, as logs of factors. The default says nothing."""

    by_size: tuple[float, ...] = (0.0,) * len(_LOG_SIZES)
    by_lead: tuple[float, ...] = (0.0,)
    """For leads 1, 2, 3-4, 5-8, and so on. The last holds from there on."""
    lasting: float = 0.0
    """On the odds of an error's lasting."""

    @classmethod
    def of(cls, errors: pd.DataFrame) -> "Calibration":
        """`errors` has lead, demand, mean, variance, lot and is_counted. If its rows are whole
        forecasts it also has series and lasting_share, and sums are calibrated too."""
        if errors.empty:
            return cls()
        has_sums = "series" in errors
        errors = errors.sort_values(["series", "lead"]) if has_sums else errors
        demand, mean, variance, leads, lot = (
            errors[name].to_numpy() for name in ("demand", "mean", "variance", "lead", "lot")
        )
        pack, band = lot * errors["is_counted"].to_numpy(), _band(leads)
        losses = _losses(demand, mean, pack, lambda log: variance * np.exp(log))
        overall = _best(losses.sum(axis=1), 0)

        def best_for(rows: Array) -> float:
            return _best(losses @ rows, overall)

        shares = (np.interp(np.log(mean / lot), _LOG_SIZES, own) for own in np.eye(len(_LOG_SIZES)))
        by_size = tuple(map(best_for, shares))
        # In backtests a lead's rows share a few dates, and so their luck.
        bands = ((band == number) / (10 if has_sums else 1) for number in range(band.max() + 1))
        by_lead = tuple(best_for(rows) - overall for rows in bands)
        if not has_sums:
            return cls(by_size, by_lead)

        series, lasting_share = errors["series"].to_numpy(), errors["lasting_share"].to_numpy()
        is_sum = np.append(False, series[1:] == series[:-1])
        firsts = np.maximum.accumulate(np.arange(len(series)) * ~is_sum)

        def summed(values: Array) -> Array:
            totals = pd.Series(values).groupby(firsts, sort=False).cumsum()
            return totals.to_numpy()[is_sum]

        variance, _ = cls(by_size, by_lead).apply(leads, mean / lot, variance, lasting_share)

        def of_sums(log: float) -> Array:
            lasting = variance * _shifted(lasting_share, log)
            return summed(variance - lasting) + summed(np.sqrt(lasting)) ** 2

        losses = _losses(summed(demand), summed(mean), pack[is_sum], of_sums)
        # The odds move a sum's variance a third as much, so they get a tenth of the steadying.
        return cls(by_size, by_lead, _best(10 * losses.sum(axis=1), 0))

    def apply(
        self, leads: Array, lots: Array, variance: Array, lasting_share: Array
    ) -> tuple[Array, Array]:
        """The variance of each bin, and the share of it that lasts. `lots` is the mean."""
        logs = np.interp(np.log(lots + 1e-300), _LOG_SIZES, self.by_size)
        logs += np.take(self.by_lead, _band(leads), mode="clip")
        return variance * np.exp(logs), _shifted(lasting_share, self.lasting)


def _band(leads: Array) -> Array:
    return np.ceil(np.log2(leads)).astype(int)


def _shifted(share: Array, log_odds: float) -> Array:
    return expit(logit(share.clip(1e-9, 1 - 1e-9)) + log_odds) if log_odds else share


def _losses(sales: Array, mean: Array, pack: Array, variance_at: Callable[[float], Array]) -> Array:
    """Factors × rows: the pinball loss, in standard deviations."""
    weight, chances = ratio(np.array(1.0), np.sqrt(variance_at(0))), np.array(_SCORED)[:, None]
    losses = []
    for log in _LOG_FACTORS:
        excess = sales - Distribution(mean, variance_at(log), pack).quantiles(*_SCORED)
        losses.append((excess * (chances - (excess < 0))).sum(axis=0) * weight)
    return np.array(losses)


def _best(losses: Array, assumed: float) -> float:
    """The log factor with the least loss, as if some more rows had asked for `assumed`."""
    total = losses + constants.STEADYING_ROWS * _CURVATURE * (_LOG_FACTORS - assumed) ** 2 / 2
    place = int(np.clip(total.argmin(), 1, len(total) - 2))
    before, at, after = total[place - 1 : place + 2]
    shift = ratio(before - after, 2 * (before - 2 * at + after), np.sign(before - after))
    return float(_LOG_FACTORS[place] + shift.clip(-1, 1) * (_LOG_FACTORS[1] - _LOG_FACTORS[0]))
