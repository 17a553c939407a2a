"""Covariances and profiles for a stack, as `Covariance` and `profile_lost_share` find them."""

from functools import cached_property

import numpy as np

from lmsql.market.constants import LEAST_FOR_COUNTS, WIDEST_SPREAD
from lmsql.market.estimate.likelihood.covariance import (
    L1_RIDGE,
    has_runs,
    persistence,
)
from lmsql.market.estimate.likelihood.profile import (
    NARROW,
    NORMAL_95,
    PINNED_SLACK,
    PINNED_STEPS,
    PINNED_TOLERANCE,
    Profile,
    ProfilePoint,
    advance,
    stretch_for,
    walk,
)
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.many_groups.descents import Lm, Loss
from lmsql.market.many_groups.priors import Priors
from lmsql.market.many_groups.stack import Predictions, Stack, dot, gram, times


def _small_sample(stack: Stack) -> Array:
    return stack.n_rows / np.maximum(stack.n_rows - stack.scale.shape[1], 1)


def _inverse(matrices: Array, diagonal: Array) -> Array:
    """NaN for a group whose matrix is not finite."""
    eye = np.eye(matrices.shape[1])
    matrices = matrices + diagonal[:, None] * eye
    is_finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    return np.where(is_finite, np.linalg.inv(np.where(is_finite, matrices, eye)), np.nan)


class Covariances:
    """At the likelihood's optimum."""

    def __init__(self, optimum: Predictions, priors: Priors) -> None:
        self.optimum, stack, expected = optimum, optimum.stack, optimum.sales
        self._total = total = expected.sum(axis=1) + 1e-100
        split = stack.sales - expected * (stack.bin_sales / total)[:, None]
        self._split_residual = split / np.sqrt(expected + 1e-12)
        self._bin_residual = (stack.bin_sales - total) / np.sqrt(total)

        size, n_rows, n_bins = stack.scale.shape[1], stack.n_rows, stack.is_offered.any(1).sum(1)
        spent = stack.arrival.shape[1] + 1 + stack.n_features * n_bins / n_rows
        self.degrees_of_freedom = free = n_bins - spent
        between = np.where(free >= 1, dot(self._bin_residual, self._bin_residual) / free, 1)
        left = n_rows - size - free
        within = np.where(
            left >= 1, dot(self._split_residual, self._split_residual) / left, between
        )
        self.between, self.within = np.maximum(between, 1e-12), np.maximum(within, 1e-12)
        self.dispersion = (self.within * (n_rows - n_bins) + self.between * n_bins) / n_rows

        level = optimum.through_shares(expected / total[:, None])
        self._directions = stack.by_bin(level, np.ones(total.shape)) * np.sqrt(total)[:, None]
        self._in_totals = gram(self._directions)
        vague = np.maximum(self.between, self.within) / WIDEST_SPREAD**2 + 1e-13 * total.sum(axis=1)
        curvature = stack.within_bins(expected, total) + self._in_totals
        inverse = _inverse(curvature, 2 * priors.ridge + vague[:, None])
        self.inverse = priors.given_level(inverse, optimum)

    @cached_property
    def matrix(self) -> Array:
        extra = self.inverse @ self._in_totals @ self.inverse
        within, between = self.within[:, None, None], self.between[:, None, None]
        return within * self.inverse + (between - within) * extra

    def level_dispersion(self, gradient: Array) -> tuple[Array, Array]:
        """The dispersion that applies to one function of the coefficients, and its variance."""
        stack, solved = self.optimum.stack, times(self.inverse, gradient)
        leverage = times(self._directions.swapaxes(1, 2), solved)
        nominal, from_totals = dot(gradient, solved) + TINY, dot(leverage, leverage) + TINY
        robust = dot(leverage**2, self._bin_residual**2) / from_totals * _small_sample(stack)
        between = np.where(self.between > 2, np.maximum(self.between, robust), self.between)
        for g in np.flatnonzero(has_runs(self._bin_residual[:, None])):
            between[g] *= persistence(leverage[g, None], self._bin_residual[g, None])
        within = self.within.copy()
        if len(drifting := np.flatnonzero(has_runs(self._split_residual))):
            by_row = self.optimum.response(solved) - (leverage / np.sqrt(self._total))[:, None]
            by_row *= np.sqrt(self.optimum.sales)
            for g in drifting:
                within[g] *= persistence(by_row[g], self._split_residual[g])
        variance = between * from_totals + within * np.maximum(nominal - from_totals, 0)
        is_counted = (stack.sales == np.rint(stack.sales)).all(axis=(1, 2))
        variance = np.maximum(variance, LEAST_FOR_COUNTS * nominal * is_counted)
        return variance / nominal, variance


def lm_covariances(lm: Lm, at: Predictions, priors: Priors) -> Array:
    """As `Covariance.lm_root`, times its transpose."""
    scores, curvature, total, squares = lm.linearised(at)
    small_sample = _small_sample(lm.stack)
    noise = squares / lm.weight.sum(axis=(1, 2)) * small_sample
    vague = 2 * noise / WIDEST_SPREAD**2 + 1e-13 * total
    diagonal = 2 * priors.ridge * (L1_RIDGE * np.sqrt(noise))[:, None] + vague[:, None]
    inverse = priors.given_level(_inverse(curvature, diagonal), at)
    meat = gram(scores) + (2 * noise[:, None] * diagonal)[:, None] * np.eye(scores.shape[1])
    return inverse @ meat @ inverse * (small_sample * np.pi / 2)[:, None, None]


class Profiler:
    """Walks all the groups' profiles in step. `least` is each one's loss at the optimum."""

    def __init__(self, covariances: Covariances, loss: Loss, least: Array) -> None:
        self._optimum = optimum = covariances.optimum
        self._loss, self._least = loss, least
        gradient, self._is_alone = optimum.log_odds_gradient, loss.priors.strength == 0
        dispersion, variance = covariances.level_dispersion(gradient)
        stretch = stretch_for(covariances.degrees_of_freedom)
        self.dispersion, self._spread = dispersion * stretch**2, np.sqrt(variance) * stretch
        self._is_quadratic = (NORMAL_95 * self._spread < NARROW) & self._is_alone
        matrices = np.where(
            self._is_quadratic[:, None, None], covariances.matrix, covariances.inverse
        )
        direction = times(matrices, gradient)
        self._direction = direction / (dot(gradient, direction) + TINY)[:, None]
        self._sales_slope = optimum.gradient(optimum.sales)

    def profiles(self) -> dict[int, Profile]:
        """By place in the stack. A group for which a descent fails is left out."""
        optimum, limits = self._optimum, (-self._loss.limit, self._loss.limit)
        known = zip(
            optimum.log_odds.tolist(), self._spread.tolist(), self.dispersion.tolist(), strict=True
        )
        walkers = {
            g: walk(
                ProfilePoint(log_odds, 0.0, optimum.coefficients[g]), spread, dispersion, limits
            )
            for g, (log_odds, spread, dispersion) in enumerate(known)
            if np.isfinite(log_odds + spread + dispersion)
        }
        found: dict[int, Profile] = {}
        points: dict[int, ProfilePoint | None] = dict.fromkeys(walkers)
        while True:
            wanted = {}
            for g, point in points.items():
                if isinstance(step := advance(walkers[g], point), Profile):
                    found[g] = step
                else:
                    wanted[g] = step
            if not wanted:
                return found
            log_odds, starts = zip(*wanted.values(), strict=True)
            reached = self._evaluate(np.array(list(wanted)), np.array(log_odds), starts)
            points = {g: p for g, p in zip(wanted, reached, strict=True) if p.distance >= 0}

    def _evaluate(
        self, groups: Array, log_odds: Array, starts: tuple[ProfilePoint, ...]
    ) -> list[ProfilePoint]:
        shift = log_odds - self._optimum.log_odds[groups]
        step = self._direction[groups] * shift[:, None]
        coefficients = self._optimum.coefficients[groups] + step
        distance, reached = np.abs(shift) / (self._spread[groups] + TINY), log_odds.copy()
        if len(hard := np.flatnonzero(~self._is_quadratic[groups])):
            own, pinned = groups[hard], log_odds[hard]
            stack, origins = (
                self._optimum.stack.take(own),
                np.array([starts[i].coefficients for i in hard]),
            )
            is_first = (origins == self._optimum.coefficients[own]).all(axis=1)
            is_first &= (np.abs(step[hard]).max(axis=1) < 1) & self._is_alone[own]
            moved = np.where(is_first[:, None], self._first_step(stack, own, step[hard]), origins)
            stops = PINNED_TOLERANCE * self.dispersion[own], 0.0, 1e-6
            values = self._loss.descend(
                own, moved, 0 * stack.exposure, (pinned, pinned), stops, PINNED_SLACK, PINNED_STEPS
            )
            ended = Predictions(stack, moved).log_odds
            root = np.sqrt(2 * np.maximum(values - self._least[own], 0) / self.dispersion[own])
            # One that cannot be pinned is left to the plain code.
            distance[hard] = np.where(np.abs(ended - pinned) <= 0.05, root, np.nan)
            reached[hard] = np.where(np.abs(pinned) == self._loss.limit, pinned, ended)
            coefficients[hard] = moved
        return list(map(ProfilePoint, reached.tolist(), distance.tolist(), coefficients))

    def _first_step(self, stack: Stack, groups: Array, step: Array) -> Array:
        """As `PoissonObjective.move`: total sales are put where the straight step meant them."""
        moved = stack.clipped(self._optimum.coefficients[groups] + step)
        after, before = Predictions(stack, moved), self._optimum
        total = dot(before.won_share[groups], before.arrivals[groups]) + TINY
        bend = dot(self._sales_slope[groups], step) / total
        bend -= np.log(dot(after.won_share, after.arrivals) / total + TINY)
        moved[:, stack.n_choice] += np.where(np.abs(step).max(axis=1) < 0.02, 0, bend)
        return moved
