"""In one group, how each product's share of sales moves while another is off the shelf.

Each period has a free size, so busy days, which are when shelves empty, say nothing. What is left
of a product's sales is regressed on the demand missing from each other product, and on prices:

    sales ÷ expected − 1 = Σ gain × missing share + prices + a level that wanders + noise

Arrays are products × periods.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from lmsql.shelves.constants import (
    CROSS_PRICE_VARIANCE,
    GAIN_VARIANCE,
    LEAST_EVIDENCE,
    MOST_PAIRED,
    MOST_PRICED,
    OWN_PRICE,
)
from lmsql.shelves.records import Floats, Integers

_LEVELS = ((1e-3, 0.0), (1.0, 0.0), (10.0, 0.0), *product((0.3, 1.5, 8.0), (0.7, 0.97)))
"""A level's variance ÷ the noise of a mean period, and its memory. The likeliest wins."""
_NUMBERS_AT_ONCE = 2_000_000
_TINY = 1e-9


def regress(sales: Floats, availability: Floats, log_price: Floats) -> Floats:
    """By missing and gaining product: the gain, its precision, the mean missing share, and the
    gaining product's usual share."""
    count, length = sales.shape
    gain, precision, mean_missing, usual = found = np.zeros((4, count, count))
    usual[:], shares, expected = _proportional(sales, availability, log_price)
    missing, totals = shares * (1 - availability), sales.sum(axis=0)
    evidence = missing**2 @ totals - (missing @ totals) ** 2 / (totals.sum() + _TINY)
    missed = _largest(evidence * (evidence > LEAST_EVIDENCE * _unit(sales)), MOST_PAIRED)
    if count < 3 or length < 2 or not len(missed):  # of two products, each has one place to go
        return found
    priced = _largest(usual[0] * (np.ptp(log_price, axis=1) > 1e-6), MOST_PRICED)
    excess = np.where(expected > _TINY, sales / (expected + _TINY) - 1, 0)
    relative = expected / expected[expected > _TINY].mean()
    variance, memory, dispersion = _likeliest_noise(excess, relative)

    size, first_price = len(missed) + len(priced) + 2, len(missed)
    blocks = 1 + count * length * size // _NUMBERS_AT_ONCE
    for gainers in np.array_split(np.arange(count), min(blocks, count)):
        present, weight = availability[gainers], relative[gainers]
        columns = np.ones((size + 1, len(gainers), length))
        # Shelves are empty at the end of a period, so the shorter gap lies within the longer.
        alone = np.maximum(present - availability[missed, None], 0) / (present + _TINY)
        columns[:first_price] = shares[missed, None] * alone
        columns[first_price:-3], columns[-3] = log_price[priced, None], log_price[gainers]
        columns[-1] = excess[gainers]  # after the constant
        weighted = _Noise.of(weight, variance, memory).divide(columns) / dispersion
        moments = columns.transpose(1, 0, 2) @ weighted.transpose(1, 2, 0)

        prior = np.ones((len(gainers), size))
        pair_size = np.sqrt(np.outer(usual[0, gainers], usual[0, missed]))
        prior[:, :first_price] = GAIN_VARIANCE / np.maximum(pair_size, 0.01)
        prior[:, first_price:-2], prior[:, -2] = CROSS_PRICE_VARIANCE, OWN_PRICE[1] ** 2
        covariance = np.linalg.inv(moments[:, :-1, :-1] + np.eye(size) / prior[:, None])
        means = (covariance @ moments[:, :-1, -1:])[:, :first_price, 0]
        variances, prior = covariance.diagonal(0, 1, 2)[:, :first_price], prior[:, :first_price]

        # Take the prior out again, so that many stores' evidence adds up.
        learnt, cells = 1 - variances / prior, np.ix_(missed, gainers)
        gain[cells] = np.where(learnt > 1e-6, means / np.maximum(learnt, 1e-6), 0).T
        precision[cells] = np.where(learnt > 1e-6, learnt / variances, 0).T
        mean_missing[cells] = (columns[:first_price] * weight).sum(2) / (weight.sum(1) + _TINY)
    return found


def usual_shares(sales: Floats, availability: Floats) -> Floats:
    """Roughly, for products that are in no regression."""
    rates = sales.sum(axis=1) / (availability.sum(axis=1) + _TINY)
    shares: Floats = rates / (rates.sum() + _TINY)
    return shares


def _unit(sales: Floats) -> float:
    """The smallest sale: goods sold by weight come in fractions."""
    return float(sales.min(initial=1, where=sales > 0))


def _largest(values: Floats, most: int) -> Integers:
    """Where the positive values are; only the largest if there are too many."""
    return np.argsort(-values, kind="stable")[: min((values > _TINY).sum(), most)]


def _proportional(
    sales: Floats, availability: Floats, log_price: Floats
) -> tuple[Floats, Floats, Floats]:
    """A logit with a free size for each period: each product's usual share, its share of each
    period's demand with full shelves, and its expected sales."""
    sold, totals = sales.sum(axis=1), sales.sum(axis=0)
    usual, slope = sold / (availability.sum(axis=1) + _TINY), 0.0
    for _ in range(20):
        appeal = usual[:, None] * np.exp(slope * log_price)
        won = appeal * availability
        won /= won.sum(axis=0) + _TINY
        expected = won * totals
        due, price = expected.sum(axis=1), log_price - (won * log_price).sum(axis=0)
        step = (price * (sales - expected)).sum() / ((price**2 * expected).sum() + 1)
        if abs(step) < 0.02 and (np.abs(sold - due) <= 0.005 * sold).all():
            break
        usual, slope = usual * sold / (due + _TINY), slope + min(max(step, -1), 1)
    return usual / (usual.sum() + _TINY), appeal / (appeal.sum(axis=0) + _TINY), expected


@dataclass(frozen=True)
class _Noise:
    """White noise of precision `weight` plus an AR(1) level, whose precision is tridiagonal."""

    weight: Floats
    factors: tuple[Floats, Floats]

    @classmethod
    def of(cls, weight: Floats, variance: float, memory: float) -> "_Noise":
        diagonal, beside = _level_precision(weight.shape, variance, memory)
        return cls(weight, dpttrf(diagonal + weight.ravel(), beside)[:2])

    def divide(self, values: Floats) -> Floats:
        """The inverse of the covariance times each of `values`, by Woodbury's identity."""
        weighted = values * self.weight
        levels = dpttrs(*self.factors, weighted.reshape(-1, self.weight.size).T)[0]
        return weighted - self.weight * levels.T.reshape(values.shape)


@lru_cache(maxsize=len(_LEVELS))
def _level_precision(
    shape: tuple[int, int], variance: float, memory: float
) -> tuple[Floats, Floats]:
    diagonal, beside = np.full(shape, 1 + memory**2), np.full(shape, -memory)
    diagonal[:, [0, -1]], beside[:, -1] = 1, 0
    innovation = variance * (1 - memory**2)
    return diagonal.ravel() / innovation, beside.ravel()[:-1] / innovation


def _likeliest_noise(excess: Floats, weight: Floats) -> tuple[float, float, float]:
    """The level's variance and memory, and the dispersion that scales both kinds of noise."""
    (count, length), seen = excess.shape, np.count_nonzero(weight > _TINY)
    free = max(seen - np.count_nonzero(weight.sum(axis=0) > _TINY), 1)
    candidates = []
    for variance, memory in _LEVELS:
        noise = _Noise.of(weight, variance, memory)
        squares = (excess * noise.divide(excess)).sum() + _TINY
        prior_volume = count * (length * np.log(variance) + (length - 1) * np.log(1 - memory**2))
        deviance = seen * np.log(squares) + np.log(noise.factors[0]).sum() + prior_volume
        candidates.append((deviance, variance, memory, squares / free))
    return min(candidates)[1:]
