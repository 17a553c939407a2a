"""Linear functions that enclose a constraint over a region of coefficients, for the proofs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.shares import total_attraction

_WIDEST = 30.0
"""A change in an index beyond which an enclosure says nothing."""


@dataclass(frozen=True)
class Region:
    """Coefficients around a centre, with coordinates along some axes."""

    centre: Prediction
    choice: Array
    """(choices, bins, axes): the gradient of β·x."""
    arrival: Array
    """(bins, axes): the gradient of γ·y."""
    radius: Callable[[Array], Array]
    """How far from their values at the centre functions with these gradients can get."""


class Enclosure(NamedTuple):
    """Over the region, least ≤ values − gradients · (coefficients − centre) ≤ most."""

    gradients: Array
    least: Array
    most: Array

    @classmethod
    def unknown(cls, region: Region, count: int) -> "Enclosure":
        endless = np.full(count, np.inf)
        return cls(np.zeros((count, len(region.centre.coefficients))), -endless, endless)


def log_lost_sales(region: Region, bins: Array) -> Enclosure:
    """Enclose ln(lost sales summed over `bins`), for log-linear forms with substitution.

    It is a log-sum-exp over bins of γ·y + ln(1 + rivals) − ln(1 + everyone), and those two are
    log-sum-exps over choices. Each lies over its tangent, by no more than `_curving`.
    """
    centre, market = region.centre, region.centre.market
    offered = market.availability > 0
    reach = region.radius(region.choice)
    reach[~offered] = 0
    index = np.where(offered, centre.log_attraction, 0)
    if max((np.abs(index) + reach).max(), region.radius(region.arrival).max()) > 5 * _WIDEST:
        return Enclosure.unknown(region, 1)
    attraction = np.exp(index) * market.availability
    log_all, shares, curving_all = _log_total(region, attraction)
    log_lost, parts, curving_lost = _log_total(region, attraction * market.rival[:, None])
    extra_least, extra_most = _part_bins(region, np.exp(index - reach), np.exp(index + reach))

    used = np.flatnonzero(bins)
    logs = centre.log_rate + np.log(market.exposure) + log_lost - log_all + extra_least
    weight = np.zeros(len(logs))
    weight[used] = softmax(logs[used] + np.log(bins[used] * 1.0))
    slopes = region.arrival + np.einsum("ct,cta->ta", parts - shares, region.choice)
    over = curving_lost + extra_most - extra_least
    apart = region.radius(slopes - weight @ slopes) + over
    value = logsumexp(logs[used], b=bins[used] * 1.0)
    gradient = market.design.gradient((parts - shares) * weight, weight)
    least = value - weight[used] @ curving_all[used]
    most = np.inf
    if apart[used].max() < _WIDEST:
        most = value + np.log1p(weight[used] @ (over[used] + _excess(apart[used])))
    return Enclosure(gradient[None, :], np.array([least]), np.array([most]))


def _log_total(region: Region, attraction: Array) -> tuple[Array, Array, Array]:
    """ln(1 + Σ attraction) by bin, its gradient by β·x, and the most it can exceed its tangent."""
    total = total_attraction(attraction)
    shares = attraction / total
    slopes = region.choice * (attraction > 0)[..., None]
    slopes = np.concatenate([slopes, np.zeros_like(slopes[:1])])
    weight = np.vstack([shares, 1 / total])
    apart = region.radius(slopes - np.einsum("ct,cta->ta", weight, slopes))
    return np.log(total), shares, _curving(weight, apart)


def _curving(weight: Array, apart: Array) -> Array:
    """An upper limit on ln Σ weight × eʸ, for y of weighted mean 0 with |y| ≤ `apart`."""
    widest = apart.max(axis=0)
    series = np.log1p((weight * _excess(np.minimum(apart, _WIDEST))).sum(axis=0))
    return np.minimum(widest, np.where(widest < _WIDEST, series, np.inf))


def _excess(change: Array) -> Array:
    return np.expm1(change) - change


def _part_bins(region: Region, least: Array, most: Array) -> tuple[Array, Array]:
    """The range of ln(lost share ÷ what scaled attractions would lose), given attractions' ranges.

    The ratio is 1 + Σ a(1 − a)v² ÷ ((1 + rivals) × (1 + the others + v)) over our products, with
    a the share of the bin on offer and v the attraction.
    """
    market = region.centre.market
    part = market.availability * (1 - market.availability) * market.observed
    ends = []
    for own, others in ((least, most), (most, least)):
        offered = others * market.availability
        rest = (1 - np.eye(len(offered))) @ offered
        lost = total_attraction(offered[market.rival])
        ends.append(np.log1p((part * own * (own / (1 + rest + own))).sum(axis=0) / lost))
    return ends[0], ends[1]
