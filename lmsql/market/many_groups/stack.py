"""A stack's offers and sales, standardised as `Encoding` does it, and what coefficients predict.

*Panels* are groups × products × bins. Coefficients are groups × (shared slopes, each product's
intercept, the arrivals' intercept and slopes).
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import LARGEST_LOG, TINY
from lmsql.market.many_groups.layout import Layout, Places
from lmsql.options.definitions import Options

# Features whose correlations have an eigenvalue below this may be collinear.
_LEAST_EIGENVALUE = 1e-6


@dataclass(frozen=True)
class Stack:
    choice: Array
    """Groups × products × (features, then ones) × bins."""
    arrival: Array
    """Groups × (ones, then features) × bins."""
    availability: Array
    sales: Array
    exposure: Array
    scale: Array
    """A standardised coefficient is this times the user's."""
    choice_mean: Array
    arrival_mean: Array
    lower: Array
    upper: Array
    is_estimable: Array
    """Every feature varies, and no others span it."""

    @classmethod
    def of(
        cls, layout: Layout, places: Places, options: Options, features: dict[str, Array]
    ) -> "Stack":
        groups, products, bins = places.shape
        availability = places.panels(layout.availability)
        is_offered, n_features = availability > 0, len(options.features)
        choice = np.ones((groups, products, n_features + 1, bins))
        for k, name in enumerate(options.features):
            choice[:, :, k] = np.where(is_offered, places.panels(features[name]), 0)
        choice_mean, choice_scale, varies = _standardise(choice[:, :, :-1], is_offered)
        arrival = np.ones((groups, 1 + len(options.arrival_features), bins))
        firsts = layout.period_starts[places.periods]
        for k, name in enumerate(options.arrival_features, 1):
            arrival[:, k] = features[name][firsts]
        every_bin = np.ones((groups, 1, bins), bool)
        arrival_mean, arrival_scale, arrivals_vary = _standardise(arrival[:, None, 1:], every_bin)
        scale = np.hstack([choice_scale, np.ones((groups, products + 1)), arrival_scale])
        lower, upper = np.full(scale.shape, -np.inf), np.full(scale.shape, np.inf)
        for name, (low, high) in options.bounds.items():
            k = options.features.index(name)
            lower[:, k], upper[:, k] = low * scale[:, k], high * scale[:, k]
        return cls(
            choice,
            arrival,
            availability,
            places.panels(layout.sales),
            layout.exposure[firsts],
            scale,
            choice_mean,
            arrival_mean[:, 0],
            lower,
            upper,
            varies & arrivals_vary,
        )

    def __len__(self) -> int:
        return len(self.sales)

    def take(self, groups: Array) -> "Stack":
        """`groups` are places in this stack, in order."""
        if len(groups) == len(self):
            return self
        return replace(self, **{f.name: getattr(self, f.name)[groups] for f in fields(self)})

    @property
    def n_features(self) -> int:
        return self.choice.shape[2] - 1

    @property
    def n_choice(self) -> int:
        """The place of the arrivals' intercept."""
        return self.n_features + self.choice.shape[1]

    @cached_property
    def is_offered(self) -> Array:
        return self.availability > 0

    @cached_property
    def bin_sales(self) -> Array:
        return self.sales.sum(axis=1)

    @cached_property
    def total_sales(self) -> Array:
        return self.bin_sales.sum(axis=1)

    @cached_property
    def n_rows(self) -> Array:
        return self.is_offered.sum(axis=(1, 2))

    def clipped(self, coefficients: Array) -> Array:
        return np.minimum(np.maximum(coefficients, self.lower), self.upper)

    def flat_start(self) -> Array:
        """Coefficients at which half of the arrivals buy."""
        rate = self.total_sales / self.exposure.sum(axis=1)
        rates = self.sales.sum(axis=2) / (self.availability * self.exposure[:, None]).sum(axis=2)
        start = np.zeros(self.scale.shape)
        start[:, self.n_features : self.n_choice] = np.log(rates / rate[:, None] + 1e-12)
        start[:, self.n_choice] = np.log(2 * rate)
        return self.clipped(start)

    def indices(self, coefficients: Array) -> tuple[Array, Array]:
        """The panels β·x, and γ·y by bin."""
        index = coefficients[:, self.n_features : self.n_choice, None] + 0 * self.exposure[:, None]
        for k in range(self.n_features):
            index += coefficients[:, k, None, None] * self.choice[:, :, k]
        return index, (coefficients[:, self.n_choice :, None] * self.arrival).sum(axis=1)

    def by_bin(self, by_index: Array, by_arrival: Array) -> Array:
        """Groups × coefficients × bins: derivatives by β·x and γ·y, carried to the coefficients."""
        sums = np.empty((len(self), self.scale.shape[1], self.exposure.shape[1]))
        for k in range(self.n_features):
            sums[:, k] = (self.choice[:, :, k] * by_index).sum(axis=1)
        sums[:, self.n_features : self.n_choice] = by_index
        sums[:, self.n_choice :] = self.arrival * by_arrival[:, None]
        return sums

    def within_bins(self, weight: Array, total: Array) -> Array:
        """The part of `Curvature.matrix` that compares each choice with its bin's weighted mean."""
        sums = self.by_bin(weight, 0 * total)
        matrix = -gram(sums / np.sqrt(total)[:, None])
        own = np.arange(self.n_features, self.n_choice)
        matrix[:, own, own] += weight.sum(axis=2)
        for k in range(self.n_features):
            row = self.by_bin(weight * self.choice[:, :, k], 0 * total).sum(axis=2)
            matrix[:, k] += row
            matrix[:, own, k] += row[:, own]
        return matrix

    def to_user(self) -> Array:
        """The matrices that turn standardised coefficients into the user's units."""
        matrix = np.eye(self.scale.shape[1]) / self.scale[:, None]
        shared, first = self.n_features, self.n_choice
        matrix[:, shared:first, :shared] = -self.choice_mean / self.scale[:, None, :shared]
        matrix[:, first, first + 1 :] = -self.arrival_mean / self.scale[:, first + 1 :]
        return matrix


def _standardise(values: Array, used: Array) -> tuple[Array, Array, Array]:
    """In place, for groups × choices × terms × bins that are 0 where they are not `used`.

    Returns each choice's means, each term's scale, and whether all the terms can be estimated.
    """
    count = used.sum(axis=2)
    mean = values.sum(axis=3) / count[:, :, None]
    values -= mean[..., None]
    values *= used[:, :, None]
    moments = gram(values).sum(axis=1) / count.sum(axis=1)[:, None, None]
    scale = np.sqrt(moments.diagonal(0, 1, 2))
    varies = (np.isfinite(scale) & (scale > 1e-6 * np.abs(mean).max(axis=1))).all(axis=1)
    scale = np.where(varies[:, None], scale, 1)
    values /= scale[:, None, :, None]
    if values.shape[2] > 1:
        correlations = (moments / scale[:, None] / scale[:, :, None])[varies]
        varies[varies] = np.linalg.eigvalsh(correlations)[:, 0] > _LEAST_EIGENVALUE
    return mean, scale, varies


def gram(rows: Array) -> Array:
    return rows @ rows.swapaxes(-1, -2)


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def dot(left: Array, right: Array) -> Array:
    """For each group, over all its other axes."""
    return (left * right).reshape(len(left), -1).sum(axis=1)


class Predictions:
    """As `Prediction`, for each group of a stack."""

    def __init__(self, stack: Stack, coefficients: Array) -> None:
        self.stack, self.coefficients = stack, coefficients
        self.log_attraction, self.log_rate = stack.indices(coefficients)
        attraction = np.exp(np.minimum(self.log_attraction, LARGEST_LOG))
        self.offered = attraction * stack.availability
        self._withheld = attraction - self.offered
        self._inverse = 1 / (1 + self.offered.sum(axis=1, keepdims=True) + self._withheld)
        self.share = self.offered * self._inverse
        self.won_share = self.share.sum(axis=1)
        self.arrivals = np.exp(np.minimum(self.log_rate, LARGEST_LOG)) * stack.exposure
        self.lost_sales = self.arrivals * np.maximum(1 - self.won_share, 0)

    @cached_property
    def sales(self) -> Array:
        return self.share * self.arrivals[:, None]

    @cached_property
    def log_odds(self) -> Array:
        """Of the overall lost share."""
        return np.log(self.lost_sales.sum(axis=1) / self.stack.total_sales + TINY)

    @cached_property
    def log_odds_gradient(self) -> Array:
        lost = self.stack.by_bin(self.through_shares(-self.sales), self.lost_sales)
        return lost.sum(axis=2) / (self.lost_sales.sum(axis=1, keepdims=True) + TINY)

    def through_shares(self, by_log_share: Array) -> Array:
        """Turn derivatives by the log shares into derivatives by β·x."""
        scaled = by_log_share * self._inverse
        shared = self.offered * scaled.sum(axis=1, keepdims=True)
        return by_log_share - shared - scaled * self._withheld

    def gradient(self, by_log_sales: Array) -> Array:
        by_index = self.through_shares(by_log_sales)
        return self.stack.by_bin(by_index, by_log_sales.sum(axis=1)).sum(axis=2)

    def response(self, direction: Array) -> Array:
        """Panels: the derivative of the log of expected sales along a direction of coefficients."""
        index, rate = self.stack.indices(direction)
        faced = (self.offered * index).sum(axis=1, keepdims=True) + self._withheld * index
        return (index - faced * self._inverse + rate[:, None]) * self.stack.is_offered
