"""The LM loss, exactly.

With S a bin's sales and u the log-odds of its lost share, the residuals are

    share:  ln(sales ÷ S) − u − ln(attraction ÷ (1 + the rivals' attraction))
    size:   ln(S ÷ exposure) + softplus(u) − ln(arrival rate)

Without substitution nobody is lost while their size is in stock, and softplus(u) becomes u.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from lmsql.market.estimate.descent.compiled import plain
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Prediction
from lmsql.market.estimate.model.problem import Problem

_MOST_CHOICES_COMPILED = 100
"""The kernel sorts by insertion."""


@dataclass(frozen=True)
class LmProblem:
    """Rows and bins that LM leaves out have zero weight."""

    problem: Problem
    log_share: Array
    """Panel: ln(sales ÷ S), less the offset of a choice on offer for part of the bin."""
    weight: Array
    log_total: Array
    """ln(S ÷ exposure)."""
    size_weight: Array
    loss: str
    """`l1` or `l2`."""

    @classmethod
    def of(
        cls, problem: Problem, sales: Array, weight: Array, loss: str, offset: Array | float = 0.0
    ) -> "LmProblem":
        """`sales` are adjusted for zeros; those still zero are left out."""
        used = (sales > 0) & (weight > 0)
        total = sales.sum(axis=0)
        total = np.where(total > 0, total, 1)
        log_share = np.where(used, np.log(np.where(used, sales, 1) / total) - offset, 0)
        weight = weight * used
        size_weight = weight.sum(axis=0) / np.maximum(used.sum(axis=0), 1)
        log_total = np.log(total / problem.market.exposure)
        return cls(problem, log_share, weight, log_total, size_weight, loss)

    @cached_property
    def limit(self) -> float:
        """u lies within ± this."""
        return self.problem.log_odds_limit if self.problem.market.substitution else 100.0

    def log_growth(self, log_odds: Array) -> Array:
        """ln(arrivals ÷ sales)."""
        return np.logaddexp(0, log_odds) if self.problem.market.substitution else log_odds

    def growth_slope(self, log_odds: Array) -> Array:
        return expit(log_odds) if self.problem.market.substitution else np.ones_like(log_odds)

    def targets(self, prediction: Prediction) -> tuple[Array, Array]:
        """The u that would zero each share residual, and the growth that would zero each size."""
        by_share = self.log_share - prediction.log_attraction
        market = self.problem.market
        if market.has_rivals:
            by_share += np.log(prediction.outside_attraction)
        return by_share, prediction.log_rate - self.log_total

    def exact(self, prediction: Prediction) -> tuple[float, Array]:
        """The loss and penalty of these coefficients with the best u in each bin, and those u."""
        by_share, by_size = self.targets(prediction)
        log_odds = self.best_log_odds(by_share, by_size)
        power = 1 if self.loss == "l1" else 2
        loss = np.vdot(self.weight, np.abs(by_share - log_odds) ** power)
        loss += self.size_weight @ np.abs(self.log_growth(log_odds) - by_size) ** power
        return float(loss) + self.problem.penalty(prediction), log_odds

    def objective(self, coefficients: Array) -> float:
        return self.exact(Prediction(self.problem.market, coefficients))[0]

    def best_log_odds(self, by_share: Array, by_size: Array) -> Array:
        """The u that gives each bin its least loss, for these `targets`."""
        if self.loss == "l2":
            return self._best_l2(by_share, by_size)
        if not self.problem.market.substitution or len(by_share) > _MOST_CHOICES_COMPILED:
            return self._best_l1(by_share, by_size)
        from lmsql.market.estimate.lm.kernel import best_l1  # numba takes half a second to import

        out = np.empty((3, max(by_share.shape)))
        weight, size_weight = plain(self.weight), plain(self.size_weight)
        best_l1(plain(by_share), plain(by_size), weight, size_weight, self.limit, out)
        return out[0, : len(by_size)]

    def share_log_odds(self, by_share: Array) -> Array:
        """The u that gives each bin's share residuals alone their least loss."""
        total = self.weight.sum(axis=0)
        if self.loss == "l2":
            return (self.weight * by_share).sum(axis=0) / (total + 1e-100)
        bins, order = np.arange(len(total)), np.argsort(by_share, axis=0)
        middle = (self.weight[order, bins].cumsum(axis=0) >= total / 2).argmax(axis=0)
        return by_share[order[middle, bins], bins]

    def _zeroing_size(self, by_size: Array) -> Array:
        if self.problem.market.substitution:
            growth = np.maximum(by_size, 1e-200)
            by_size = growth + np.log(-np.expm1(-growth))
        return by_size.clip(-self.limit, self.limit)

    def _best_l1(self, by_share: Array, by_size: Array) -> Array:
        """Between neighbouring share targets the best u is an end, a kink or a level point."""
        bins = np.arange(by_share.shape[1])
        order = np.argsort(by_share, axis=0)
        edge = np.full((1, len(bins)), self.limit)
        points = np.concatenate([-edge, by_share[order, bins].clip(-self.limit, self.limit), edge])
        weight = np.concatenate([0 * edge, self.weight[order, bins]])
        left, right = points[:-1], points[1:]
        below, moment = weight.cumsum(axis=0), (weight * left).cumsum(axis=0)
        slope = 2 * below - below[-1]
        share = (-slope / (self.size_weight + TINY)).clip(1e-15, 1 - 1e-15)
        # `share` at its clipped ends sends the level point to the stretch's left or right end.
        level = np.log(share / (1 - share)).clip(left, right)
        candidates = np.stack([left, right, level, self._zeroing_size(by_size).clip(left, right)])
        losses = slope * candidates - 2 * moment
        losses += self.size_weight * np.abs(self.log_growth(candidates) - by_size)
        best = losses.reshape(-1, len(bins)).argmin(axis=0)
        return candidates.reshape(-1, len(bins))[best, bins]

    def _best_l2(self, by_share: Array, by_size: Array) -> Array:
        """The best u lies between the two that zero each term. Descend from both."""
        total = self.weight.sum(axis=0) + 1e-100
        mean = (self.weight * by_share).sum(axis=0) / total
        log_odds = np.stack([mean.clip(-self.limit, self.limit), self._zeroing_size(by_size)])
        for _ in range(200):
            slope, size = self.growth_slope(log_odds), self.log_growth(log_odds) - by_size
            gradient = total * (log_odds - mean) + self.size_weight * slope * size
            bend = slope * slope + np.maximum(size, 0) * slope * (1 - slope)
            step = (gradient / (total + self.size_weight * bend)).clip(-1, 1)
            previous, log_odds = log_odds, (log_odds - step).clip(-self.limit, self.limit)
            if np.abs(log_odds - previous).max() < 1e-8:
                break
        losses = total * (log_odds - mean) ** 2
        losses += self.size_weight * (self.log_growth(log_odds) - by_size) ** 2
        return np.where(losses[0] <= losses[1], log_odds[0], log_odds[1])


@dataclass(frozen=True)
class Solution:
    """Coefficients, their exact objective, and a proved lower bound on any others', if one is."""

    coefficients: Array
    objective: float
    bound: float | None = None
    notes: tuple[str, ...] = ()
    """Sentences for the user: a limit that was reached, a solver that failed."""
    proved_by: str | None = None
    """Whose `bound` it is: `cbc` or `highs` for the MIP solver's, `lp` for a relaxation's."""
