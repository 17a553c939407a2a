"""What users know beyond sales. A new kind of knowledge is one subclass of `Constraint`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.enclosure import Enclosure, Region, log_lost_sales
from lmsql.market.estimate.model.market import TINY, Prediction

TOLERANCE = 1e-6
"""How far past its limit a constraint may end, on its log scale."""
BINDING = 1e-4
"""How near its limit a constraint counts as reached."""


@dataclass(frozen=True, eq=False)
class Constraint(ABC):
    """Smooth functions of the coefficients, on a log scale, each held between two limits."""

    name: str
    low: Array
    high: Array
    strength: float
    """Infinite for a hard limit. Otherwise a breach adds strength × its square to the loss."""

    @abstractmethod
    def values(self, prediction: Prediction) -> Array: ...

    @abstractmethod
    def gradients(self, prediction: Prediction, rows: Array) -> Array:
        """(rows, coefficients)."""

    def enclosure(self, region: Region) -> Enclosure:
        """What a proof may assume of the values. Without it the bound is valid, but weaker."""
        return Enclosure.unknown(region, len(self.low))

    def _tangent(self, region: Region) -> Enclosure:
        """The enclosure of values that are linear in the coefficients."""
        values = self.values(region.centre)
        return Enclosure(self.gradients(region.centre, np.arange(len(values))), values, values)

    def breach(self, prediction: Prediction) -> Array:
        values = self.values(prediction)
        return np.maximum(np.maximum(self.low - values, values - self.high), 0)

    def binds(self, prediction: Prediction) -> bool:
        values = self.values(prediction)
        return bool((np.minimum(values - self.low, self.high - values) < BINDING).any())

    def allows_imputed(self, lost_sales: Array, bin_sales: Array) -> bool:
        """Whether lost sales imputed bin by bin respect the limits, as the expected ones do."""
        return True

    def lost_shares(self, prediction: Prediction) -> tuple[float, float]:
        """The least and most overall lost share that a larger or smaller market could have."""
        return 0.0, 1.0


@dataclass(frozen=True, eq=False)
class LostShareRange(Constraint):
    """Lost sales ÷ arrivals over some bins. The limits are log-odds."""

    bins: Array

    @classmethod
    def between(
        cls, name: str, low: float, high: float, bins: Array, strength: float = np.inf
    ) -> "LostShareRange":
        with np.errstate(divide="ignore"):
            limits = np.log([low, high]) - np.log1p([-low, -high])
        return cls(name, limits[:1], limits[1:], strength, bins)

    def _log_odds(self, lost_sales: Array, bin_sales: Array) -> Array:
        return np.log([(lost_sales @ self.bins + TINY) / (bin_sales @ self.bins)])

    def values(self, prediction: Prediction) -> Array:
        return self._log_odds(prediction.lost_sales, prediction.market.bin_sales)

    def gradients(self, prediction: Prediction, rows: Array) -> Array:
        lost = prediction.lost_sales @ self.bins + TINY
        return prediction.lost_sales_gradient(self.bins)[None, :] / lost

    def enclosure(self, region: Region) -> Enclosure:
        market = region.centre.market
        if not (market.substitution and market.size and market.size.log_linear):
            return super().enclosure(region)
        gradients, least, most = log_lost_sales(region, self.bins)
        log_sales = np.log(market.bin_sales @ self.bins)
        return Enclosure(gradients, least - log_sales, most - log_sales)

    def allows_imputed(self, lost_sales: Array, bin_sales: Array) -> bool:
        log_odds = self._log_odds(lost_sales, bin_sales)[0]
        return self.strength < np.inf or bool(self.low[0] <= log_odds <= self.high[0])

    def lost_shares(self, prediction: Prediction) -> tuple[float, float]:
        if self.strength < np.inf:
            return super().lost_shares(prediction)
        offset = logit(prediction.lost_share) - self.values(prediction)[0]
        return float(expit(self.low[0] + offset)), float(expit(self.high[0] + offset))


@dataclass(frozen=True, eq=False)
class ArrivalsCeiling(Constraint):
    """Each bin's expected arrivals stay under a count. The limits are logs."""

    @classmethod
    def under(cls, name: str, counts: Array) -> "ArrivalsCeiling":
        """`counts` is infinite for a bin that has none."""
        return cls(name, np.full(len(counts), -np.inf), np.log(counts), np.inf)

    def values(self, prediction: Prediction) -> Array:
        return prediction.log_rate + np.log(prediction.market.exposure)

    def gradients(self, prediction: Prediction, rows: Array) -> Array:
        design = prediction.market.design
        gradients = np.zeros((len(rows), design.n_coefficients))
        gradients[:, design.n_choice :] = prediction.through_rate(design.arrival)[:, rows].T
        return gradients

    def lost_shares(self, prediction: Prediction) -> tuple[float, float]:
        """By the counts' sum: the quietest bin's count says little of the usual bin."""
        is_counted = np.isfinite(self.high)
        sales = prediction.market.bin_sales[is_counted].sum()
        return 0.0, float(1 - sales / (np.exp(self.high[is_counted]).sum() + TINY))

    def enclosure(self, region: Region) -> Enclosure:
        linear = region.centre.rate_slope is None
        return self._tangent(region) if linear else super().enclosure(region)
