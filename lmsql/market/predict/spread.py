"""How far a bin's sales stray from the model, for forecasts and their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, gammaincinv, ndtri

from lmsql.market.constants import GUESSWORK, STEADYING_BINS
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Prediction

_TAIL = 0.1
"""On each side: the intervals hold 80%."""


@dataclass(frozen=True)
class Spread:
    """variance = linear × mean + quadratic × mean²: counting noise, and shocks to demand."""

    linear: float
    quadratic: float

    @classmethod
    def of(cls, prediction: Prediction, n_estimated: int) -> "Spread":
        market = prediction.market
        expected, sales = prediction.sales[market.observed], market.sales[market.observed]
        if market.size is None:  # the sizes of future bins are not known, unlike these
            rate = prediction.arrivals.sum() / market.exposure.sum()
            expected = (prediction.own_share * rate * market.exposure)[market.observed]
        free = len(sales) - n_estimated
        # The floor keeps one sale of a product that hardly sells from deciding the answer.
        pearson = ((sales - expected) ** 2 / np.maximum(expected, 0.05 * expected.mean())).sum()
        dispersion = pearson / free if free >= 1 else 1.0
        return cls(min(dispersion, 1.0), max(dispersion - 1, 0) / expected.mean())

    def variance(self, mean: Array, log_variance: Array | float = 0.0) -> Array:
        return self.linear * mean + (self.quadratic + log_variance) * mean**2

    def interval(self, mean: Array, log_variance: Array | float) -> tuple[Array, Array]:
        """Gamma quantiles, which suit counts and weighed goods alike."""
        scale = (self.variance(mean, np.minimum(log_variance, GUESSWORK)) + TINY) / (mean + TINY)
        shape = (mean / np.maximum(scale, 1e-9)).clip(1e-9, 1e9)
        low, high = (gammaincinv(shape, tail) / shape * mean for tail in (_TAIL, 1 - _TAIL))
        # Under more doubt a gamma's upper quantile would fall, so only the low end follows it.
        low = np.minimum(low, mean * np.exp(ndtri(_TAIL) * np.sqrt(log_variance)))
        often_none = mean < -np.log(_TAIL) * self.linear
        return np.where(often_none, 0, np.minimum(low, mean)), np.maximum(high, mean)


def log_sales_variance(prediction: Prediction, covariance: Array) -> Array:
    """Panel: the variance that doubt about the coefficients gives each log forecast."""
    market = prediction.market
    design, positions = market.design, market.design.positions
    features = design.choice
    if prediction.slope is not None:
        features = features * prediction.slope[:, None, :]
    drawn = design.bin_sums(features * prediction.share[:, None, :]) * market.substitution
    common = np.concatenate([-drawn, prediction.through_rate(design.arrival)])
    carried = covariance @ common
    blocks = covariance[positions[:, :, None], positions[:, None, :]]
    own = (features * (blocks @ features + 2 * carried[positions])).sum(axis=1)
    return np.maximum(own + (common * carried).sum(axis=0), 0)


def recent_levels(prediction: Prediction, spread: Spread, half_life: float) -> Array:
    """Each product's recent sales ÷ the model's; all 1 unless they differ beyond chance."""
    market, expected = prediction.market, prediction.sales
    recency = 0.5 ** (np.arange(expected.shape[1])[::-1] / half_life)
    surplus = (market.sales - expected) @ recency
    scores = surplus**2 / (spread.variance(expected) @ recency**2 + 1e-12)
    n_products = int((~market.rival).sum())
    if scores.sum() < chdtri(n_products, 0.05):
        return np.ones(len(expected))
    steadying = STEADYING_BINS * expected.sum(axis=1) / np.maximum(market.observed.sum(axis=1), 1)
    return 1 + surplus / (expected @ recency + steadying + TINY)
