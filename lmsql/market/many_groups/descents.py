"""The Poisson and the LM fit of each group of a stack, by the compiled descent."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.market.estimate.descent.compiled import plain
from lmsql.market.estimate.descent.newton import MOST_STEPS
from lmsql.market.estimate.likelihood.poisson import TOLERANCE_PER_SALE
from lmsql.market.estimate.lm import search
from lmsql.market.estimate.model.constraints import TOLERANCE
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.many_groups.priors import Priors
from lmsql.market.many_groups.stack import Predictions, Stack, dot


@dataclass(frozen=True)
class Loss:
    """A loss in the terms of `kernel.Many`, and the limit of the log-odds that epsilon sets."""

    stack: Stack
    name: str
    target: Array
    weight: Array
    constant: Array
    limit: float
    priors: Priors

    def descend(
        self,
        groups: Array,
        coefficients: Array,
        log_odds: Array,
        limits: tuple[Array | float, Array | float],
        stops: tuple[Array | float, Array | float, Array | float],
        slack: float = TOLERANCE,
        most_steps: int = MOST_STEPS,
    ) -> Array:
        """Move `coefficients` and `log_odds` in place, and return the losses; NaN for a failure.

        `limits` are on the overall log-odds. `stops` are the tolerance, width and last width.
        """
        from lmsql.market.estimate.descent import kernel  # numba takes half a second to import

        stack, size = self.stack, coefficients.shape[1]
        _, products, bins = stack.sales.shape
        shared = np.broadcast_to(np.arange(stack.n_features), (products, stack.n_features))
        positions = np.column_stack((shared, np.arange(stack.n_features, stack.n_choice)))
        known = self.constant[groups], np.log(stack.total_sales[groups])
        many = kernel.Many(
            kernel.LOSSES[self.name],
            plain(stack.choice),
            plain(positions, np.int64),
            plain(stack.arrival),
            plain(stack.availability),
            plain(stack.exposure),
            plain(self.target),
            plain(self.weight),
            self.limit,
            plain(stack.lower),
            plain(stack.upper),
            plain(self.priors.ridge),
            plain(self.priors.centre),
            plain(self.priors.level),
            plain(self.priors.strength),
            plain(groups, np.int64),
            plain(np.column_stack(np.broadcast_arrays(*known, *limits, *stops))),
            coefficients,
            log_odds,
            np.empty(len(groups)),
        )
        kernel.descend(many, slack, most_steps, kernel.workspace(products, bins, size))
        return many.values


def poisson_loss(stack: Stack, limit: float, priors: Priors) -> Loss:
    saturated = dot(stack.sales, np.log(stack.sales + TINY) - 1)
    return Loss(stack, "poisson", stack.sales, np.ones(stack.sales.shape), saturated, limit, priors)


def fit_poisson(loss: Loss) -> tuple[Array, Array]:
    """Each group's coefficients and loss."""
    stack = loss.stack
    coefficients = stack.flat_start()
    stops = TOLERANCE_PER_SALE * stack.total_sales / stack.n_rows, 0.0, 1e-6
    values = loss.descend(
        np.arange(len(stack)), coefficients, 0 * stack.exposure, (-loss.limit, loss.limit), stops
    )
    return coefficients, values


class Lm:
    """As `LmProblem` with the L1 loss. `sales` and `weight` are adjusted for zeros."""

    def __init__(
        self, pilot: Predictions, sales: Array, weight: Array, limit: float, by_counts: Array | None
    ) -> None:
        """`by_counts` are the weights to scale by the noise of the pilot's counts, if any are."""
        self.stack, self.limit = pilot.stack, limit
        used = (sales > 0) & (weight > 0)
        total = sales.sum(axis=1)
        total = np.where(total > 0, total, 1)
        lost = np.maximum(1 - pilot.won_share, 1e-12)
        offset = np.log(pilot.share / lost[:, None] + TINY) - pilot.log_attraction
        is_part = self.stack.is_offered & (self.stack.availability < 1)
        offset *= is_part.any(axis=1, keepdims=True)
        self.log_share = np.where(
            used, np.log(np.where(used, sales, 1) / total[:, None]) - offset, 0
        )
        self.log_total = np.log(total / self.stack.exposure)
        self.weight = weight * used
        if by_counts is not None:
            scaled = by_counts * used * np.sqrt(pilot.sales)
            factor = self.weight.sum(axis=(1, 2)) / scaled.sum(axis=(1, 2))
            self.weight = scaled * factor[:, None, None]
        self.size_weight = self.weight.sum(axis=1) / np.maximum(used.sum(axis=1), 1)

    @cached_property
    def _total_weight(self) -> Array:
        return self.weight.sum(axis=1) + 1e-100

    def _residuals(self, at: Predictions, log_odds: Array) -> tuple[Array, Array]:
        by_size = self.log_total + np.logaddexp(0, log_odds) - at.log_rate
        return self.log_share - at.log_attraction - log_odds[:, None], by_size

    def _squares(self, at: Predictions) -> tuple[Array, Array, Array, Array]:
        """With each bin's u from its shares alone: those u, the residuals, and the L2 loss."""
        mean = (self.weight * (self.log_share - at.log_attraction)).sum(axis=1) / self._total_weight
        log_odds = mean.clip(-self.limit, self.limit)
        shares, sizes = self._residuals(at, log_odds)
        return (
            log_odds,
            shares,
            sizes,
            dot(self.weight, shares**2) + dot(self.size_weight, sizes**2),
        )

    def search(self, start: Predictions, priors: Priors) -> Array:
        """As `search.search`: to the L2 optimum, then the L1. NaN for a group that fails."""
        target = np.concatenate([self.log_share, self.log_total[:, None]], axis=1)
        weight = np.concatenate([self.weight, self.size_weight[:, None]], axis=1)
        groups, free = np.arange(len(weight)), (-math.inf, math.inf)
        softened = priors._replace(ridge=priors.ridge * search.SOFTENING)
        l2, l1 = (
            Loss(self.stack, name, target, weight, 0.0 * groups, self.limit, pull)
            for name, pull in (("l2", softened), ("l1", priors))
        )
        coefficients = start.coefficients.copy()
        log_odds, _, _, squares = self._squares(start)
        stops = search.ROUGH_SQUARES * squares / weight[0].size, 0.0, 1e-3
        squares = l2.descend(groups, coefficients, log_odds, free, stops)
        if priors.strength.any():
            squares -= softened.penalty(Predictions(self.stack, coefficients))
        count = weight.sum(axis=(1, 2))
        typical = np.maximum(np.sqrt(squares / count), 1e-6)
        last_width = search.USUAL * typical
        widths = search.FIRST_WIDTH * typical, last_width
        values = l1.descend(
            groups, coefficients, log_odds, free, (0.01 * count * last_width, *widths)
        )
        return np.where(np.isfinite(values)[:, None], coefficients, np.nan)

    def exact(self, at: Predictions) -> tuple[Array, Array]:
        """Each group's loss with the best u in each bin, and those u."""
        from lmsql.market.estimate.lm.kernel import best_l1

        groups, products, bins = self.weight.shape
        by_share, weight = (
            plain(panels.swapaxes(0, 1)).reshape(products, -1)
            for panels in (self.log_share - at.log_attraction, self.weight)
        )
        by_size, out = plain(at.log_rate - self.log_total), np.empty((3, max(by_share.shape)))
        best_l1(by_share, by_size.ravel(), weight, self.size_weight.ravel(), self.limit, out)
        log_odds = out[0, : groups * bins].reshape(groups, bins)
        shares, sizes = self._residuals(at, log_odds)
        return dot(self.weight, np.abs(shares)) + dot(self.size_weight, np.abs(sizes)), log_odds

    def noise(self, at: Predictions) -> Array:
        """The loss that is worth one unit of log-likelihood."""
        free = (self.weight > 0).sum(axis=(1, 2)) - at.coefficients.shape[1]
        return np.asarray(self.exact(at)[0] / np.maximum(free, 1))

    def linearised(self, at: Predictions) -> tuple[Array, Array, Array, Array]:
        """Of the L2 loss: each bin's score, the curvature, its total weight, and the loss."""
        stack, weight, size_weight = self.stack, 2 * self.weight, 2 * self.size_weight
        log_odds, shares, sizes, squares = self._squares(at)
        total, growth = 2 * self._total_weight, 1 / (1 + np.exp(-log_odds))
        link, pull = size_weight * growth, weight * shares
        inverse = 1 / (total + link * growth)
        own_step = (pull.sum(axis=1) - link * sizes) * inverse
        scores = stack.by_bin(
            weight * own_step[:, None] - pull, -size_weight * sizes - link * own_step
        )
        # With u eliminated, each bin's 2 × 2 form has rank one.
        between = stack.by_bin(weight * (growth / total)[:, None], np.ones(total.shape))
        between *= np.sqrt(total * size_weight * inverse)[:, None]
        matrix = stack.within_bins(weight, total) + between @ between.swapaxes(1, 2)
        return scores, matrix, total.sum(axis=1), squares
