"""How far habits that the model lacks could have moved the lost share, without showing.

The lost share L is read from how far the group's total rises when a product gets more attractive.
Four common things change that rise, so more history narrows the likelihood's interval around the
wrong answer. Each is taken as a term left out of a regression of the bins' totals on L:

    close substitutes   the log-odds of buying move by λ < 1 times what the model says, as in a
                        nested logit. The fit finds λL. Only the bend of the totals tells λ.
    sell-outs           shelves empty in busy bins, which hides what the empty shelves cost.
    stocking up         a part φ of the response to an offer is extra units for the same buyers.
                        The fit finds L + φ(1 − L).
    growth              traffic grows while products are added or prices fall, and they get the
                        credit. The fit finds too high an L.

Arrays have a first axis for groups, so that one group and a stack share this code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from lmsql.market.constants import (
    MOST_STOCKING_UP,
    NESTING_SPREAD,
    OTHER_FORMS,
    SELL_OUT_CORRELATION,
)
from lmsql.market.estimate.likelihood.covariance import Covariance
from lmsql.market.estimate.likelihood.profile import NORMAL_95, Profile
from lmsql.market.estimate.model.design import Array

_VAGUE = 10.0
"""The prior standard deviation of L itself, which keeps the regression solvable."""
_ONE_SIDED_95 = 1.645
_SMALL = 1e-12
_LEAST_GROWTH_INFORMATION = 1e-3
_LEVEL, _NESTED, _SOLD_OUT, _STOCKED_UP, _GROWTH, _MISSED = range(6)


@dataclass(frozen=True)
class Optimum:
    """The likelihood's best fit. Panels are groups × choices × bins."""

    sales: Array
    expected: Array
    availability: Array
    log_attraction: Array
    won_share: Array
    arrival: Array
    """Groups × terms × bins: derivatives of the log of the arrival rate."""
    between: Array
    within: Array

    @classmethod
    def of(cls, covariance: Covariance) -> "Optimum":
        prediction, market = covariance.prediction, covariance.problem.market
        one_group = (
            covariance.weighted(market.sales),
            covariance.weighted(prediction.sales),
            market.availability * market.observed,
            prediction.log_attraction,
            prediction.won_share,
            prediction.through_rate(market.design.arrival),
            covariance.between,
            covariance.within,
        )
        return cls(*(np.asarray(values)[None] for values in one_group))

    @cached_property
    def total(self) -> Array:
        return self.expected.sum(axis=1) + _SMALL

    @cached_property
    def lift(self) -> Array:
        """Panel: the log attraction over that of the product's least attractive bin."""
        is_offered = self.availability > 0
        least = np.where(is_offered, self.log_attraction, np.inf).min(axis=2, keepdims=True)
        return np.where(is_offered, self.log_attraction - least, 0)


def allowed_shares(optimum: Optimum, profiles: list[Profile]) -> Array:
    """Groups × 2: each profile's interval with the allowances, which may reach past 0 or 1."""
    best = expit([profile.best.log_odds for profile in profiles])
    low, high = np.array([profile.shares for profile in profiles]).T
    moments = _moments(optimum) / np.array([p.dispersion for p in profiles])[:, None, None]
    moments[:, _LEVEL, _LEVEL] += _VAGUE**-2
    top = np.maximum(high, _highest(optimum, moments, best, high))
    return np.stack([_lowest(optimum, moments, best, low), top], axis=1)


def _moments(optimum: Optimum) -> Array:
    """Products of the regression's columns, less what the arrival features account for.

    A column is the derivative of the log of a bin's total, and the last is its residual.
    """
    total, expected = optimum.total, optimum.expected
    won = np.clip(optimum.won_share, _SMALL, 1 - _SMALL)
    log_odds, swayed = logit(won), total * (1 - won)
    log_odds -= np.average(log_odds, axis=1, weights=swayed, keepdims=True)
    shelved = np.where(optimum.availability > 0, optimum.availability, 1)
    # A product that is out for a whole bin went before the bin's shock, and is left out here.
    unmet = (expected * (1 / shelved - 1)).sum(axis=1)
    is_offered = optimum.availability > 0
    usual = optimum.lift.sum(axis=2) / np.maximum(is_offered.sum(axis=2), 1)
    columns = (
        (won - 1) * ((total / won).sum(axis=1) / swayed.sum(axis=1))[:, None],
        (1 - won) * log_odds,
        unmet / (total + unmet),
        won * (expected * (optimum.lift - usual[:, :, None])).sum(axis=1) / total,
        np.broadcast_to(np.arange(total.shape[1], dtype=float), total.shape),
        optimum.sales.sum(axis=1) / total - 1,
    )
    root = np.sqrt(total)[:, None]
    weighted, arrival = np.stack(columns, axis=1) * root, optimum.arrival * root
    arrival /= np.linalg.norm(arrival, axis=2, keepdims=True) + _SMALL
    overlap = arrival @ arrival.swapaxes(1, 2) + _SMALL * np.eye(arrival.shape[1])
    weighted -= np.linalg.solve(overlap, arrival @ weighted.swapaxes(1, 2)).swapaxes(1, 2) @ arrival
    return weighted @ weighted.swapaxes(1, 2)


def _highest(optimum: Optimum, moments: Array, best: Array, high: Array) -> Array:
    """The upper end, given close substitutes and sell-outs as far as the totals allow them."""
    shocks = np.maximum(1 - 1 / optimum.between, 0) * (optimum.total > _SMALL).sum(axis=1)
    priors = (
        np.ones(len(best)),
        # λ scales whatever share the noise allows, even where the best fit is none at all.
        NESTING_SPREAD * np.hypot(best, high - best) / best,
        SELL_OUT_CORRELATION * np.sqrt(shocks / (moments[:, _SOLD_OUT, _SOLD_OUT] + _SMALL)),
    )
    spreads, terms = np.stack(priors, axis=1), slice(_LEVEL, _STOCKED_UP)
    precision = moments[:, terms, terms] * spreads[:, None] * spreads[:, :, None]
    covariance = np.linalg.inv(precision + np.diag([0, 1, 1]))[:, _LEVEL]
    plain_variance = 1 / moments[:, _LEVEL, _LEVEL]
    shift = (covariance * moments[:, terms, _MISSED] * spreads).sum(axis=1)
    shift -= moments[:, _LEVEL, _MISSED] * plain_variance
    added = NORMAL_95 * np.sqrt(np.maximum(covariance[:, _LEVEL] - plain_variance, 0))
    added = np.hypot(added, OTHER_FORMS * shift)
    # A pool or a known range can leave less noise than the totals alone do.
    noise = np.minimum(high - best, NORMAL_95 * np.sqrt(plain_variance))
    beyond = shift + np.hypot(noise, added) - noise
    # The regression is linear, but λ divides.
    return (best + noise) * np.exp(np.minimum(beyond / (best + noise), 30))


def _lowest(optimum: Optimum, moments: Array, best: Array, low: Array) -> Array:
    """The lower end, given any steady growth, and as much stocking up as the noise allows."""
    # What is read from shelves that empty, and not from offers, is not biased.
    bias = moments[:, _LEVEL, _STOCKED_UP] / moments[:, _LEVEL, _LEVEL]
    from_offers = np.clip(bias / (1 - best + _SMALL), 0, 1)
    best, low = _without_growth(moments, best, low)

    def without(part: Array, share: Array) -> Array:
        part = from_offers * np.clip(part, 0, MOST_STOCKING_UP)
        return (share - part) / (1 - part)

    part, error = _stocking_up(optimum)
    centre, most = without(part, best), part.clip(0) + _ONE_SIDED_95 * error
    return centre - np.hypot(centre - without(part, low), centre - without(most, best))


def _without_growth(moments: Array, best: Array, low: Array) -> tuple[Array, Array]:
    """The estimate and its lower end, if what a trend in traffic can explain is no evidence."""
    level, both = moments[:, _LEVEL, _LEVEL], moments[:, _LEVEL, _GROWTH]
    # Where a trend is among the arrival features, only rounding is left of this column.
    slope = both / (moments[:, _GROWTH, _GROWTH] + _LEAST_GROWTH_INFORMATION)
    left = level - slope * both
    missed = moments[:, _LEVEL, _MISSED]
    shift = (missed - slope * moments[:, _GROWTH, _MISSED]) / left - missed / level
    added = NORMAL_95 * np.sqrt(np.maximum(1 / left - 1 / level, 0))
    centre = best + np.minimum(shift, 0)
    return centre, centre - np.hypot(best - low, added)


def _stocking_up(optimum: Optimum) -> tuple[Array, Array]:
    """φ and its standard error, from how a product's sales get noisier on offer.

    With a lift of x a purchase has about φx extra units, which add 2φx to the dispersion. Noise
    from other causes counts too. Busy bins add none to the split between products, but few products
    leave little of a split: so both are read, and the one that allows less is taken. The bend of
    the totals is no evidence here, since stocking up can take any shape.
    """
    shares = optimum.expected / optimum.total[:, None]
    due = shares * optimum.sales.sum(axis=1, keepdims=True)
    readings = np.array([_read(optimum, optimum.expected, 1.0), _read(optimum, due, 1 - shares)])
    sharper = (readings[:, 0].clip(0) + _ONE_SIDED_95 * readings[:, 1]).argmin(axis=0)
    part, error = readings[sharper, :, np.arange(len(sharper))].T
    return part, error


def _read(optimum: Optimum, due: Array, free: Array | float) -> tuple[Array, Array]:
    """`free` is the part of a product's own noise that is left in its miss of what was `due`."""
    # Weighed goods are not counts: their dispersion says how many purchases a unit is worth.
    variance = due * free * np.minimum(optimum.within, 1)[:, None, None]
    noise = (optimum.sales - due) ** 2 / (variance + _SMALL)
    seen = 2 * optimum.lift * free * (variance > _SMALL)
    information = (seen**2).sum(axis=(1, 2)) + _SMALL
    part = (seen * (noise - 1)).sum(axis=(1, 2)) / information
    error = 0 * part
    for _ in range(2):  # as it would be at the upper limit, where sales are noisier
        most = np.minimum(part.clip(0) + _ONE_SIDED_95 * error, MOST_STOCKING_UP)
        spread = seen * (1 + seen * most[:, None, None])
        error = np.sqrt(2 * (spread**2).sum(axis=(1, 2)) + _SMALL) / information
    return part, error
