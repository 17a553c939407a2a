"""How far sales stray from a forecast, for one bin and for a sum of bins.

Sales follow a gamma distribution, rounded where they are counted. Part of each bin's error lasts:
it is the same error in the level, bin after bin. So the variance of a sum is
Σ (sd² − lasting_sd²) + (Σ lasting_sd)².
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy.special import expit, gammainc, gammaincinv, logit, ndtri

from lmsql.estimate.model.design import Array
from lmsql.forecast.series import ratio

TAIL = 0.1
"""On each side: the intervals hold 80%."""
_WIDEST, _STEPS = 16.0, 8
_STEADYING_ROWS, _STEADYING_ROWS_A_LEAD = 60, 400


def quantile(mean: Array, variance: Array, chance: Array | float) -> Array:
    """The sales that are not exceeded with this chance."""
    shape = _shape(mean, variance)
    return gamma_quantile(shape, chance) / shape * mean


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
    shape = _shape(mean, variance)
    step = np.where(is_counted, 0.5, np.where(sales > 0, 1e-9, 0.1) * mean)
    below, above = (
        gammainc(shape, ratio(np.maximum(sales + side, 0) * shape, mean)) for side in (-step, step)
    )
    inside = np.minimum(above, 1 - TAIL) - np.maximum(below, TAIL)
    return np.where(above > below, ratio(inside, above - below).clip(0, 1), inside >= 0)


def widening(sales: Array, mean: Array, variance: Array, is_counted: Array) -> float:
    """The factor on the variances with which the intervals would have held 80%."""
    return _calibrated(lambda by: covered(sales, mean, by * variance, is_counted), _STEADYING_ROWS)


@dataclass(frozen=True)
class Calibration:
    """What backtests say of the model's own variances. The default says nothing."""

    by_lead: tuple[float, ...] = (1.0,)
    """Factors for leads 1, 2, 3-4, 5-8, and so on. The last holds from there on."""
    lasting: float = 1.0
    """A factor on the odds of an error's lasting."""

    @classmethod
    def of(cls, errors: pd.DataFrame) -> "Calibration":
        """`errors` has series, lead, demand, mean, variance, lasting_share and is_counted."""
        if errors.empty:
            return cls()
        errors = errors.sort_values(["series", "lead"])
        demand, mean, variance, is_counted, leads = (
            errors[name].to_numpy() for name in ("demand", "mean", "variance", "is_counted", "lead")
        )
        overall, band = widening(demand, mean, variance, is_counted), _band(leads)

        def of_band(rows: Array) -> float:
            known = demand[rows], mean[rows], overall * variance[rows], is_counted[rows]
            return overall * _calibrated(
                lambda by: covered(*known[:2], by * known[2], known[3]), _STEADYING_ROWS_A_LEAD
            )

        by_lead = tuple(of_band(band == number) for number in range(band.max() + 1))
        series = errors["series"].to_numpy()
        is_sum = np.append(False, series[1:] == series[:-1])

        def summed(values: Array) -> Array:
            return pd.Series(values).groupby(series).cumsum().to_numpy()[is_sum]

        totals = summed(demand), summed(mean)

        def sums_covered(lasting: float) -> Array:
            own, sd = cls(by_lead, lasting).apply(
                leads, variance, errors["lasting_share"].to_numpy()
            )
            return covered(*totals, summed(own - sd**2) + summed(sd) ** 2, is_counted[is_sum])

        return cls(by_lead, _calibrated(sums_covered, _STEADYING_ROWS_A_LEAD))

    def apply(self, leads: Array, variance: Array, lasting_share: Array) -> tuple[Array, Array]:
        """The variance of each bin, and the standard deviation of the part that lasts."""
        variance = variance * np.take(self.by_lead, _band(leads), mode="clip")
        lasting_share = expit(logit(lasting_share.clip(1e-9, 1 - 1e-9)) + np.log(self.lasting))
        return variance, np.sqrt(variance * lasting_share)


def _band(leads: Array) -> Array:
    return np.ceil(np.log2(leads)).astype(int)


def _shape(mean: Array, variance: Array) -> Array:
    return ratio(mean**2, variance, 1e9).clip(1e-6, 1e9)


def _calibrated(coverage: Callable[[float], Array], steadying: int) -> float:
    """By bisection, then drawn toward 1 as if `steadying` more rows had asked for that."""
    low, high, count = -np.log(_WIDEST), np.log(_WIDEST), 0
    for _ in range(_STEPS):
        middle = (low + high) / 2
        inside = coverage(np.exp(middle))
        count = len(inside)
        low, high = (middle, high) if inside.sum() < (1 - 2 * TAIL) * count else (low, middle)
    return float(np.exp((low + high) / 2 * count / (count + steadying)))
