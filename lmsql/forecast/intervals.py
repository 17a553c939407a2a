"""How far sales stray from a forecast, for one bin and for a sum of bins.

Sales follow a gamma distribution, rounded where they are counted. Part of each bin's error lasts:
it is the same error in the level, bin after bin. So the variance of a sum is
Σ (sd² − lasting_sd²) + (Σ lasting_sd)².
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammainc, gammaincinv, logit, ndtri

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.distribution import gamma_quantile, gamma_shape

TAIL = 0.1
"""On each side: the intervals hold 80%."""
_SCORED = np.array([[TAIL], [1 - TAIL], [0.95], [0.98]])
"""The ends of the intervals, and the chances that orders are made for."""
_CURVATURE = float((np.exp(-(ndtri(_SCORED) ** 2) / 2) * ndtri(_SCORED) ** 2).sum() / 10)
"""Of the pinball loss of one normal row, in the log of its variance."""
_WIDEST = 16.0
_STEADYING_ROWS, _STEADYING_ROWS_A_LEAD = 60, 400


def quantile(mean: Array, variance: Array, chance: Array | float) -> Array:
    """The sales that are not exceeded with this chance."""
    shape = gamma_shape(mean, variance)
    return gamma_quantile(shape, chance) / shape * mean


def interval(mean: Array, variance: Array, is_counted: Array) -> tuple[Array, Array]:
    low, high = (quantile(mean, variance, chance) for chance in (TAIL, 1 - TAIL))
    low, high = (np.where(is_counted, np.round(end), end) for end in (low, high))
    return np.minimum(low, mean), np.maximum(high, mean)


def total_variance(variance: Array, lasting_sd: Array) -> Array:
    """Of the running sum along the last axis."""
    return (variance - lasting_sd**2).cumsum(axis=-1) + lasting_sd.cumsum(axis=-1) ** 2


def covered(sales: Array, mean: Array, variance: Array, is_counted: Array) -> Array:
    """Whether each outcome lay in its interval. A count on an end is inside in part, by the share
    of its probability that is: whole numbers could not otherwise cover just 80%."""
    shape = gamma_shape(mean, variance)
    step = np.where(is_counted, 0.5, np.where(sales > 0, 1e-9, 0.1) * mean)
    below, above = (
        gammainc(shape, ratio(np.maximum(sales + side, 0) * shape, mean)) for side in (-step, step)
    )
    inside = np.minimum(above, 1 - TAIL) - np.maximum(below, TAIL)
    return np.where(above > below, ratio(inside, above - below).clip(0, 1), inside >= 0)


def widening(sales: Array, mean: Array, variance: Array, steadying: int = _STEADYING_ROWS) -> float:
    """The factor on the variances with which the quantiles would have scored best."""
    return _calibrated(sales, mean, lambda by: by * variance, steadying)


@dataclass(frozen=True)
class Calibration:
    """What backtests say of the model's own variances. The default says nothing."""

    by_lead: tuple[float, ...] = (1.0,)
    """Factors for leads 1, 2, 3-4, 5-8, and so on. The last holds from there on."""
    lasting: float = 1.0
    """A factor on the odds of an error's lasting."""

    @classmethod
    def of(cls, errors: pd.DataFrame) -> "Calibration":
        """`errors` has series, lead, demand, mean, variance and lasting_share."""
        if errors.empty:
            return cls()
        errors = errors.sort_values(["series", "lead"])
        demand, mean, variance, leads = (
            errors[name].to_numpy() for name in ("demand", "mean", "variance", "lead")
        )
        overall, band = widening(demand, mean, variance), _band(leads)

        def of_band(rows: Array) -> float:
            known = demand[rows], mean[rows], overall * variance[rows]
            return overall * widening(*known, _STEADYING_ROWS_A_LEAD)

        by_lead = tuple(of_band(band == number) for number in range(band.max() + 1))
        series = errors["series"].to_numpy()
        is_sum = np.append(False, series[1:] == series[:-1])

        def summed(values: Array) -> Array:
            return pd.Series(values).groupby(series).cumsum().to_numpy()[is_sum]

        def of_sums(lasting: float) -> Array:
            own, sd = cls(by_lead, lasting).apply(
                leads, variance, errors["lasting_share"].to_numpy()
            )
            return summed(own - sd**2) + summed(sd) ** 2

        sums = summed(demand), summed(mean), of_sums
        return cls(by_lead, _calibrated(*sums, _STEADYING_ROWS))

    def apply(self, leads: Array, variance: Array, lasting_share: Array) -> tuple[Array, Array]:
        """The variance of each bin, and the standard deviation of the part that lasts."""
        variance = variance * np.take(self.by_lead, _band(leads), mode="clip")
        lasting_share = expit(logit(lasting_share.clip(1e-9, 1 - 1e-9)) + np.log(self.lasting))
        return variance, np.sqrt(variance * lasting_share)


def _band(leads: Array) -> Array:
    return np.ceil(np.log2(leads)).astype(int)


def _calibrated(
    sales: Array, mean: Array, variance_at: Callable[[float], Array], steadying: int
) -> float:
    """The factor with the least pinball loss, as if `steadying` more rows had asked for 1.

    Coverage would be no guide: among many zeros, no variance makes an interval hold 80%.
    """
    logs, quantiles = _quantiles_by_shape()
    weight = ratio(np.array(1.0), np.sqrt(variance_at(1.0)))

    def loss(log_factor: float) -> float:
        shape = np.log(gamma_shape(mean, variance_at(np.exp(log_factor))))
        place, part = np.divmod((shape - logs[0]) / (logs[1] - logs[0]), 1)
        below, above = (np.take(quantiles, place.astype(int) + n, 1, mode="clip") for n in (0, 1))
        excess = sales - mean * (below + part * (above - below))
        pinball = excess * (_SCORED - (excess < 0))
        return float(pinball.sum(axis=0) @ weight + steadying * _CURVATURE * log_factor**2 / 2)

    grid = np.linspace(-1, 1, 9) * np.log(_WIDEST)
    best, step = min(grid, key=loss), grid[1] - grid[0]
    bounds = max(best - step, grid[0]), min(best + step, grid[-1])
    return float(np.exp(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.01}).x))


@cache
def _quantiles_by_shape() -> tuple[Array, Array]:
    """Log shapes, and the scored quantiles ÷ the mean. A table is many times faster to search."""
    logs = np.log(np.geomspace(0.1, 1e9, 1000))
    return logs, gammaincinv(np.exp(logs), _SCORED) / np.exp(logs)
