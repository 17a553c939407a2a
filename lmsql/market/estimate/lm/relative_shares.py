"""Fit the share residuals alone: the paper's convex models PP and PP-L."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.descent.newton import minimise
from lmsql.market.estimate.descent.smoothing import SmoothAbsolute, smooth_sum
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction


class SharesFit(NamedTuple):
    coefficients: Array
    residuals: Array
    width: float
    """By which the absolute values were smoothed."""


@dataclass(frozen=True, slots=True)
class _SharePoint:
    prediction: Prediction
    log_odds: Array
    residuals: Array


class _Shares:
    """The share residuals alone, with each bin's u either free (PP) or given (PP-L)."""

    def __init__(self, lm: LmProblem, free: bool) -> None:
        self._lm, self._free = lm, free
        self._absolute = SmoothAbsolute() if lm.loss == "l1" else None

    def point(self, coefficients: Array, log_odds: Array | None) -> _SharePoint:
        lm, prediction = self._lm, Prediction(self._lm.problem.market, coefficients)
        by_share = lm.log_share - prediction.log_attraction
        if log_odds is None:
            log_odds = (lm.weight * by_share).sum(axis=0) / (lm.weight.sum(axis=0) + 1e-100)
        return _SharePoint(prediction, log_odds, by_share - log_odds)

    def value(self, point: _SharePoint, width: float) -> float:
        if self._absolute:
            return smooth_sum(self._lm.weight, point.residuals, width)
        return float(np.vdot(self._lm.weight * point.residuals, point.residuals))

    def linearise(self, point: _SharePoint, width: float) -> tuple[Array, Curvature]:
        lm, design = self._lm, self._lm.problem.market.design
        if self._absolute:
            slope, bend = self._absolute.derivatives(point.residuals, width)
            pull, self._stiffness = lm.weight * slope, lm.weight * bend
        else:
            pull, self._stiffness = 2 * lm.weight * point.residuals, 2 * lm.weight
        self._total = total = self._stiffness.sum(axis=0) + 1e-100
        self._own_step = self._free * pull.sum(axis=0) / total
        zeros, level = np.zeros(len(total)), total * (not self._free)
        gradient = design.gradient(self._stiffness * self._own_step - pull, zeros)
        return gradient, Curvature(design, self._stiffness, total, None, None, level, zeros, total)

    def aim(self, point: _SharePoint, step: Array) -> None:
        odds = self._lm.problem.market.design.choice_index(step)
        following = self._free * (self._stiffness * odds).sum(axis=0) / self._total
        self._u_step = self._own_step - following
        if self._absolute:
            self._absolute.moved(-odds - self._u_step)

    def move(self, point: _SharePoint, step: Array, length: float) -> _SharePoint:
        coefficients = self._lm.problem.clipped(point.prediction.coefficients + length * step)
        return self.point(coefficients, point.log_odds + length * self._u_step)


def fit_shares(
    lm: LmProblem, start: Array, log_odds: Array | None, deadline: float, precision: float = 3e-3
) -> SharesFit:
    """Refit β, with each bin's u free if `log_odds` is None. `precision` smooths L1."""
    shares = _Shares(lm, free=log_odds is None)
    point, count = shares.point(start, log_odds), lm.weight.sum()
    typical = max(np.sqrt(np.vdot(lm.weight, point.residuals**2) / count), 1e-6)
    split = lm.problem.market.design.n_choice
    choice = np.arange(len(start)) < split
    problem = replace(lm.problem, lasso=lm.problem.lasso * choice, ridge=lm.problem.ridge * choice)
    width = (1e-5 if problem.has_lasso else precision) * typical
    descent = minimise(
        shares,
        problem,
        point,
        tolerance=1e-5 * count * (typical if lm.loss == "l1" else typical**2),
        width=0.5 * typical if lm.loss == "l1" else 0.0,
        last_width=width,
        deadline=deadline,
    )
    coefficients = np.where(choice, descent.point.prediction.coefficients, start)
    return SharesFit(coefficients, descent.point.residuals, width)
