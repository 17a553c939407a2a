"""The LM loss as the descent sees it: smoothed, with each bin's u eliminated from the step."""

from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.descent.compiled import Loss
from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.descent.smoothing import SmoothAbsolute, smooth_sum
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction


@dataclass(frozen=True, slots=True)
class LmPoint:
    prediction: Prediction
    log_odds: Array
    residuals: Array
    """The share residuals' panel, with the size residuals as one more row."""
    outside: Array | None
    """How far each u is past the ε range, if any is."""


class LmObjective:
    def __init__(self, lm: LmProblem, loss: str) -> None:
        self.lm = lm
        self._market = lm.problem.market
        self._weight = np.concatenate([lm.weight, lm.size_weight[None, :]])
        self._absolute = SmoothAbsolute() if loss == "l1" else None
        self._bin_weight = self._weight.sum(axis=0)
        self._mean_over_bins = lm.size_weight / lm.size_weight.sum()

    @property
    def loss(self) -> Loss:
        target = np.concatenate([self.lm.log_share, self.lm.log_total[None, :]])
        return Loss("l1" if self._absolute else "l2", target, self._weight)

    def log_odds(self, point: LmPoint) -> Array:
        return point.log_odds

    def point(self, coefficients: Array, log_odds: Array | None = None) -> LmPoint:
        lm, prediction = self.lm, Prediction(self._market, coefficients)
        by_share, by_size = lm.targets(prediction)
        if log_odds is None:
            mean = (lm.weight * by_share).sum(axis=0) / (lm.weight.sum(axis=0) + 1e-100)
            log_odds = mean.clip(-lm.limit, lm.limit)
        residuals = np.empty(self._weight.shape)
        np.subtract(by_share, log_odds, out=residuals[:-1])
        np.subtract(lm.log_growth(log_odds), by_size, out=residuals[-1])
        outside = None
        if np.abs(log_odds).max() > lm.limit:
            outside = log_odds - log_odds.clip(-lm.limit, lm.limit)
        return LmPoint(prediction, log_odds, residuals, outside)

    def _wall(self, width: float) -> Array:
        """The ε range is a steep quadratic wall, which needs no active set."""
        return self._bin_weight * (1 / width if self._absolute else 1e5)

    def value(self, point: LmPoint, width: float) -> float:
        if self._absolute:
            value = smooth_sum(self._weight, point.residuals, width)
        else:
            value = float(np.vdot(self._weight * point.residuals, point.residuals))
        if point.outside is not None:
            value += 0.5 * self._wall(width) @ point.outside**2
        return value

    def linearise(self, point: LmPoint, width: float) -> tuple[Array, Curvature]:
        prediction, market = point.prediction, self._market
        if self._absolute:
            slope, bend = self._absolute.derivatives(point.residuals, width)
            pull, stiffness = self._weight * slope, self._weight * bend
        else:
            stiffness = 2 * self._weight
            pull = stiffness * point.residuals
        weight, size_weight = stiffness[:-1], stiffness[-1]
        total = weight.sum(axis=0) + 1e-100
        self._growth_slope = growth_slope = self.lm.growth_slope(point.log_odds)
        self._weight_now, self._link = weight, size_weight * growth_slope
        by_u = pull[-1] * growth_slope - pull[:-1].sum(axis=0)
        beside = self._link * growth_slope
        if point.outside is not None:
            wall = self._wall(width) * (point.outside != 0)
            by_u, beside = by_u + wall * point.outside, beside + wall
        self._inverse = inverse = 1 / (total + beside)
        self._own_step = -by_u * inverse

        self.by_index = self._through_odds(prediction, weight * self._own_step - pull[:-1])
        self.by_arrival = prediction.through_rate(-pull[-1] - self._link * self._own_step)
        kept = total * inverse
        rate_rate = size_weight - self._link * self._link * inverse
        curvature = Curvature(
            market.design,
            weight,
            total,
            prediction.slope,
            self._through_odds(prediction, weight / total) if market.has_rivals else None,
            kept * beside,
            prediction.through_rate(kept * self._link),
            prediction.through_rate(prediction.through_rate(rate_rate)),
        )
        return market.design.gradient(self.by_index, self.by_arrival), curvature

    def _through_odds(self, prediction: Prediction, by_odds: Array) -> Array:
        """Turn derivatives by our products' log-odds into derivatives by β·x."""
        if self._market.has_rivals:
            by_odds = by_odds - prediction.rival_parts * by_odds.sum(axis=0)
        return by_odds if prediction.slope is None else by_odds * prediction.slope

    def aim(self, point: LmPoint, step: Array) -> None:
        prediction, design = point.prediction, self._market.design
        odds = design.choice_index(step)
        if prediction.slope is not None:
            odds *= prediction.slope
        if self._market.has_rivals:
            odds -= (prediction.rival_parts * odds).sum(axis=0)
        rate = prediction.through_rate(design.arrival_index(step))
        coupled = self._link * rate - (self._weight_now * odds).sum(axis=0)
        self._u_step = self._own_step + coupled * self._inverse
        if self._absolute:
            size = self._growth_slope * self._u_step - rate
            self._absolute.moved(np.concatenate([-odds - self._u_step, size[None, :]]))

    def move(self, point: LmPoint, step: Array, length: float) -> LmPoint:
        lm, change = self.lm, length * self._u_step
        log_odds = point.log_odds + change
        # The valley of the loss bends as softplus does. Letting the market size follow the bend
        # allows long steps along it.
        bend = lm.log_growth(log_odds) - lm.log_growth(point.log_odds) - self._growth_slope * change
        coefficients = self._market.resized(
            point.prediction.coefficients + length * step, self._mean_over_bins @ bend
        )
        return self.point(lm.problem.clipped(coefficients), log_odds)
