"""The direct likelihood: sales ~ Poisson(arrivals × share). Zero sales need no adjustment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.market.estimate.descent.compiled import Loss, descend
from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.descent.lasso import Stationary, solve_sparse
from lmsql.market.estimate.descent.newton import Descent
from lmsql.market.estimate.descent.starts import distinct_best, flat_starts
from lmsql.market.estimate.model.constraints import LostShareRange
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY, Market, Prediction
from lmsql.market.estimate.model.problem import Problem

TOLERANCE_PER_SALE = 1e-8


@dataclass(frozen=True, slots=True)
class PoissonPoint:
    prediction: Prediction


class PoissonObjective:
    """Half the deviance, which is the negative log-likelihood up to a constant."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._market = market = problem.market
        self._sales = self.weighted(market.sales)
        self._saturated = np.vdot(self._sales, np.log(market.sales + TINY) - 1)
        self._plain = market.weight is None and not (market.has_rivals or market.has_part_bins)

    def weighted(self, panel: Array) -> Array:
        return panel if self._market.weight is None else panel * self._market.weight

    @cached_property
    def loss(self) -> Loss:
        return Loss(
            "poisson", self._sales, self.weighted(np.ones(self._sales.shape)), self._saturated
        )

    def log_odds(self, point: PoissonPoint) -> Array:
        return np.zeros(len(self._market.exposure))

    def point(self, coefficients: Array, log_odds: Array | None = None) -> PoissonPoint:
        return PoissonPoint(Prediction(self._market, coefficients))

    def value(self, point: PoissonPoint, width: float = 0.0) -> float:
        expected = point.prediction.sales
        fitted = np.vdot(self._sales, np.log(expected + TINY)) - self.weighted(expected).sum()
        return float(self._saturated - fitted)

    def linearise(self, point: PoissonPoint, width: float = 0.0) -> tuple[Array, Curvature]:
        prediction, market = point.prediction, self._market
        expected = self.weighted(prediction.sales)
        total = expected.sum(axis=0) + 1e-100
        surplus = expected - self._sales
        bin_surplus = surplus.sum(axis=0)
        between = total
        if market.size is None:  # each bin's size absorbs its total, so nothing is left between
            surplus -= prediction.own_share * (bin_surplus / (prediction.won_share + TINY))
            between = 0 * total
        self.by_index = prediction.through_shares(surplus)
        self.by_arrival = prediction.through_rate(bin_surplus)
        level, lost = None, 1 - prediction.won_share if market.substitution else 1.0
        if not self._plain:
            level, lost = prediction.through_shares(expected / total), 1.0
        curvature = Curvature(
            market.design,
            expected,
            total,
            prediction.slope,
            level,
            between * lost * lost,
            prediction.through_rate(between * lost),
            prediction.through_rate(prediction.through_rate(between)),
        )
        return market.design.gradient(self.by_index, self.by_arrival), curvature

    def aim(self, point: PoissonPoint, step: Array) -> None:
        pass

    def move(self, point: PoissonPoint, step: Array, length: float) -> PoissonPoint:
        moved = self.point(self._problem.clipped(point.prediction.coefficients + length * step))
        if self._market.size is None or length * np.abs(step).max() < 0.02:
            return moved
        # The likelihood's valley bends. Put total sales where the straight step meant them to be.
        before, design = point.prediction, self._market.design
        slope = design.gradient(
            before.through_shares(before.sales), before.through_rate(before.sales.sum(axis=0))
        )
        total = before.sales.sum() + TINY
        bend = length * (slope @ step) / total - np.log(moved.prediction.sales.sum() / total + TINY)
        resized = self._market.resized(moved.prediction.coefficients, bend)
        return self.point(self._problem.clipped(resized))


def within_epsilon(problem: Problem) -> Problem:
    """With the overall lost share held in the ε range, where a flat likelihood would run off."""
    market, epsilon = problem.market, problem.epsilon
    if not market.substitution:
        return problem
    every_bin = np.ones(len(market.exposure))
    limit = LostShareRange.between("epsilon", epsilon, 1 - epsilon, every_bin)
    return problem.constrained_by((*problem.constraints, limit))


def fit_poisson(problem: Problem, hint: Array | None = None, deadline: float = np.inf) -> Array:
    def solve(narrow: Problem, start: Array | None) -> Stationary:
        narrow = within_epsilon(narrow)
        objective = PoissonObjective(narrow)
        tolerance = TOLERANCE_PER_SALE * _typical_sale(narrow.market)
        descents: list[Descent[PoissonPoint]] = [
            descend(objective, narrow, objective.point(at), tolerance=tolerance, deadline=deadline)
            for at in flat_starts(narrow, start)
        ]
        best = distinct_best(narrow, descents)[0].point
        if problem.has_lasso:
            objective.linearise(best)
        return Stationary(best.prediction.coefficients, objective.by_index, objective.by_arrival)

    return solve_sparse(problem, hint, solve, deadline)


def _typical_sale(market: Market) -> float:
    return float(market.sales.sum() / market.observed.sum())
