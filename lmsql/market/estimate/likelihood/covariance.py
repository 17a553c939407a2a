"""How far the coefficients could be off, allowing for sales that vary more than Poisson counts."""

from functools import cached_property

import numpy as np

from lmsql.market.constants import LEAST_FOR_COUNTS, WIDEST_SPREAD
from lmsql.market.estimate.descent.curvature import Solver
from lmsql.market.estimate.descent.step import Limits
from lmsql.market.estimate.likelihood.poisson import PoissonObjective, PoissonPoint
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.lm.objective import LmObjective
from lmsql.market.estimate.model.design import Array, Design
from lmsql.market.estimate.model.market import TINY, Prediction
from lmsql.market.estimate.model.problem import Problem

L1_RIDGE = 2.5
"""√(2π): times the residuals' spread, it takes a penalty beside an L1 loss to one beside L2."""
LARGEST_DENSE = 1200


class Covariance:
    """The quasi-likelihood covariance at some coefficients.

    A busy week lifts every product at once, so bins' totals can be far noisier than the split
    between products. Market size is learnt from the totals: the two get a dispersion each.
    """

    def __init__(self, problem: Problem, prediction: Prediction, n_estimated: int) -> None:
        self.problem, self.prediction = problem, prediction
        market = problem.market
        self._objective = objective = PoissonObjective(problem)
        _, self._curvature = objective.linearise(PoissonPoint(prediction))
        self._n_estimated = n_estimated

        expected, sales = self._curvature.weight, objective.weighted(market.sales)
        total, bin_sales = self._curvature.total, sales.sum(axis=0)
        used = expected > 0
        n_rows, n_bins = int(used.sum()), int(used.any(axis=0).sum())
        split = market.sales - prediction.sales * (bin_sales / total)
        within = objective.weighted(split**2 / (prediction.sales + 1e-12)).sum()
        self._split_residual = split / np.sqrt(prediction.sales + 1e-12)
        self._bin_residual = (bin_sales - total) / np.sqrt(total)

        # Totals pay for the arrival coefficients, the level, and their share of the slopes.
        n_arrival = len(market.design.arrival)
        spent = n_arrival + 1 + max(n_estimated - n_arrival - len(sales), 0) * n_bins / n_rows
        self.degrees_of_freedom = n_bins - spent if market.size else 0.0
        left_within = (
            n_rows - n_estimated - self.degrees_of_freedom - (0 if market.size else n_bins - 1)
        )
        self.between = self.within = 1.0
        if self.degrees_of_freedom >= 1:
            self.between = self.within = (
                self._bin_residual @ self._bin_residual / self.degrees_of_freedom
            )
        if left_within >= 1 and n_rows > n_bins:
            self.within = within / left_within
        if market.size is None:
            self.between, self.degrees_of_freedom = self.within, left_within
        self.between, self.within = max(self.between, 1e-12), max(self.within, 1e-12)
        self.dispersion = (self.within * (n_rows - n_bins) + self.between * n_bins) / n_rows
        self._small_sample = n_rows / max(n_rows - n_estimated, 1)

    @cached_property
    def _solve(self) -> Solver:
        vague = max(self.between, self.within) / WIDEST_SPREAD**2
        floor = 1e-13 * self._curvature.total.sum()
        solve = self._curvature.solver(2 * self.problem.ridge + vague + floor)
        return _given_knowledge(solve, self.problem, self.prediction)

    @cached_property
    def _bin_directions(self) -> Array:
        """(coefficients, bins): these times their transpose are the information in bins' totals."""
        curvature = self._curvature
        return np.concatenate(
            [
                curvature.level_gradients * np.sqrt(curvature.level_level),
                curvature.design.arrival * np.sqrt(curvature.rate_rate),
            ]
        )

    def _gauged(self, columns: Array, transposed: bool = False) -> Array:
        """A size profile's shares sum to one, which takes away one direction of doubt."""
        market = self.problem.market
        if market.substitution:
            return columns
        slide, shares = np.zeros((2, len(columns)))
        slide[market.design.intercepts], slide[market.design.n_choice] = 1, -1
        shares[market.design.intercepts] = self.prediction.attraction[:, 0]
        left, right = (shares, slide) if transposed else (slide, shares)
        return columns - np.multiply.outer(left, right @ columns)

    def times(self, columns: Array) -> Array:
        """The covariance matrix times a vector or columns."""
        solved = self.cheapest_move(columns)
        directions = self._bin_directions
        if solved.ndim == 2 and solved.shape[1] >= len(solved):
            in_totals = (directions @ directions.T) @ solved
        else:
            in_totals = directions @ (directions.T @ solved)
        return self._gauged(
            self.within * solved + (self.between - self.within) * self._solve(in_totals)
        )

    @cached_property
    def matrix(self) -> Array | None:
        size = self.problem.market.design.n_coefficients
        return self.times(np.eye(size)) if size <= LARGEST_DENSE else None

    def root(self) -> Array:
        """Columns whose product with their transpose is the covariance."""
        if self.matrix is not None:
            return _root_of(self.matrix)
        objective, design = self._objective, self.problem.market.design
        scores = _bin_scores(design, objective.by_index, objective.by_arrival)
        return self._gauged(self._solve(scores)) * np.sqrt(self._small_sample)

    def lm_root(self, lm: LmProblem) -> Array:
        """As `root`, for LM's coefficients: a sandwich over bins, as LM assumes no distribution."""
        objective = LmObjective(lm, "l2")
        point = objective.point(self.prediction.coefficients)
        _, curvature = objective.linearise(point, 0.0)
        design = curvature.design
        noise = objective.value(point, 0.0) / lm.weight.sum() * self._small_sample
        ridge = lm.problem.ridge * (L1_RIDGE * np.sqrt(noise) if lm.loss == "l1" else 1)
        vague = 2 * noise / WIDEST_SPREAD**2 + 1e-13 * curvature.total.sum()
        solve = _given_knowledge(curvature.solver(2 * ridge + vague), lm.problem, self.prediction)
        scores = _bin_scores(design, objective.by_index, objective.by_arrival)
        if design.n_coefficients <= LARGEST_DENSE:
            scores = np.hstack([scores, np.diag(np.sqrt(2 * noise * (2 * ridge + vague)))])
        # The median is π/2 times as variable as the mean.
        inflation = self._small_sample * (np.pi / 2 if lm.loss == "l1" else 1)
        return self._gauged(solve(scores)) * np.sqrt(inflation)

    def cheapest_move(self, gradient: Array) -> Array:
        """The direction that raises a function of the coefficients at least cost in likelihood."""
        return self._solve(self._gauged(gradient, transposed=True))

    def weighted(self, panel: Array) -> Array:
        return self._objective.weighted(panel)

    @cached_property
    def residuals(self) -> Array:
        return self.weighted(self.problem.market.sales - self.prediction.sales)

    def response(self, direction: Array) -> Array:
        """Panel: the derivative of the log of expected sales along a direction of coefficients."""
        step = 1e-6 / (np.abs(direction).max() + 1e-100)
        moved = Prediction(self.problem.market, self.prediction.coefficients + step * direction)
        return np.log((moved.sales + 1e-100) / (self.prediction.sales + 1e-100)) / step

    def level_dispersion(self, gradient: Array) -> tuple[float, float]:
        """The dispersion that applies to one function of the coefficients, and its variance."""
        solved = self.cheapest_move(gradient)
        leverage = solved @ self._bin_directions
        nominal, from_totals = gradient @ solved + TINY, leverage @ leverage + TINY
        between = self.between
        if between > 2:  # far from Poisson, so the variance may not follow the mean either
            influence = leverage * self._bin_residual
            between = max(between, influence @ influence / from_totals * self._small_sample)
        between *= persistence(leverage[None], self._bin_residual[None])
        within = self.within
        if has_runs(self._split_residual):  # products drift, and so may their prices
            by_row = self.response(solved) * np.sqrt(self._curvature.weight)
            by_row -= np.sqrt(self._curvature.weight / self._curvature.total) * leverage
            within *= persistence(by_row, self._split_residual)
        variance = between * from_totals + within * max(nominal - from_totals, 0)
        if (self.problem.market.sales % 1 == 0).all():
            variance = max(variance, LEAST_FOR_COUNTS * nominal)
        return float(variance / nominal), float(variance)


def _given_knowledge(solve: Solver, problem: Problem, prediction: Prediction) -> Solver:
    """Take in the constraints that fix a value: a known lost share, or a pool's prior on it."""
    fixing = tuple(c for c in problem.constraints if (c.high - c.low < 1e-9).all())
    limits = Limits.near(problem.constrained_by(fixing), prediction)
    if limits is None:
        return solve
    rows, softness = limits.rows[::2], limits.softness[::2]
    responses = solve(rows.T)
    gain = responses @ np.linalg.pinv(rows @ responses + np.diag(softness))
    return lambda right: solve(right) - gain @ (responses.T @ right)


def has_runs(residual: Array) -> Array:
    """Whether a panel's rows are clearly like themselves a bin later; or each panel's, of many."""
    panel = (-2, -1)
    alike = (residual[..., 1:] * residual[..., :-1]).sum(axis=panel)
    alike /= (residual**2).sum(axis=panel) + TINY
    chance = 2 / np.sqrt(np.maximum(np.count_nonzero(residual, axis=panel), 1))
    return (alike > chance) & (residual.shape[-1] >= 12)


def persistence(leverage: Array, residual: Array) -> float:
    """How much runs of good or bad bins inflate a variance. Rows are series."""
    if not has_runs(residual):
        return 1.0
    n_bins = residual.shape[1]
    residuals, leverages = (_autocorrelation(series) for series in (residual, leverage))
    # A fit absorbs slow waves, so its residuals forget sooner than the noise does. Hence they are
    # taken to be at least as persistent as an AR(1), with the usual small-sample correction.
    memory = min(residuals[0] + (1 + 3 * residuals[0]) / n_bins, 0.99)
    lags = np.arange(1, n_bins)
    tapered = residuals * np.maximum(1 - lags / min(n_bins // 4, 200), 0)
    return float(1 + 2 * max(tapered @ leverages, memory**lags @ leverages, 0))


def _autocorrelation(series: Array) -> Array:
    """At lags from 1 on, over all rows together."""
    n_bins = series.shape[1]
    power = (np.abs(np.fft.rfft(series, 2 * n_bins)) ** 2).sum(axis=0)
    products = np.fft.irfft(power)[:n_bins]
    return products[1:] / (products[0] + TINY)


def _bin_scores(design: Design, by_index: Array, by_arrival: Array) -> Array:
    by_choice = design.bin_sums(design.choice * by_index[:, None, :])
    scores = np.concatenate([by_choice, design.arrival * by_arrival])
    return _root_of(scores @ scores.T) if scores.shape[1] > max(4 * len(scores), 500) else scores


def _root_of(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))
