"""A market together with everything that restricts or penalises its coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmsql.market.estimate.model.constraints import TOLERANCE, Constraint
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Market, Prediction


class NoFitError(Exception):
    """This group cannot be fitted. The message tells the user why."""


@dataclass(frozen=True)
class Problem:
    """The penalty is Σ lasso × |θ| + Σ ridge × (θ − centre)² + `penalty_constant`."""

    market: Market
    lower: Array
    upper: Array
    lasso: Array
    ridge: Array
    centre: Array
    penalty_constant: float = 0.0
    constraints: tuple[Constraint, ...] = ()
    epsilon: float = 0.001

    @classmethod
    def plain(cls, market: Market, epsilon: float = 0.001) -> "Problem":
        zeros = np.zeros(market.design.n_coefficients)
        return cls(market, zeros - np.inf, zeros + np.inf, zeros, zeros, zeros, epsilon=epsilon)

    @cached_property
    def log_odds_limit(self) -> float:
        """The log-odds of the lost share stay within ± this."""
        return float(np.log((1 - self.epsilon) / self.epsilon))

    @cached_property
    def has_lasso(self) -> bool:
        return bool(self.lasso.any())

    @cached_property
    def has_ridge(self) -> bool:
        return bool(self.ridge.any())

    @cached_property
    def has_bounds(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @cached_property
    def held_at_zero(self) -> Array:
        return (self.lower == 0) & (self.upper == 0)

    def clipped(self, coefficients: Array) -> Array:
        if not self.has_bounds:
            return coefficients
        return np.minimum(np.maximum(coefficients, self.lower), self.upper)

    def smooth_penalty(self, prediction: Prediction) -> float:
        """The penalty without the lasso, and with what soft constraints add."""
        total = self.penalty_constant
        if self.has_ridge:
            total += self.ridge @ (prediction.coefficients - self.centre) ** 2
        for constraint in self.constraints:
            if constraint.strength < np.inf:
                total += constraint.strength * (constraint.breach(prediction) ** 2).sum()
        return float(total)

    def penalty(self, prediction: Prediction) -> float:
        return self.smooth_penalty(prediction) + float(self.lasso @ abs(prediction.coefficients))

    def breach(self, prediction: Prediction) -> float:
        """How far the hard constraints are broken, in all."""
        hard = (constraint for constraint in self.constraints if constraint.strength == np.inf)
        return float(sum(constraint.breach(prediction).sum() for constraint in hard))

    def feasible(self, prediction: Prediction) -> bool:
        return self.breach(prediction) <= 10 * TOLERANCE

    def pulled(self, strength: Array, towards: Array) -> "Problem":
        """With Σ strength × (θ − towards)² added to the penalty."""
        ridge = self.ridge + strength
        centre = (self.ridge * self.centre + strength * towards) / np.where(ridge > 0, ridge, 1)
        left_over = self.ridge @ (self.centre - centre) ** 2 + strength @ (towards - centre) ** 2
        constant = self.penalty_constant + float(left_over)
        return replace(self, ridge=ridge, centre=centre, penalty_constant=constant)

    def constrained_by(self, constraints: tuple[Constraint, ...]) -> "Problem":
        return replace(self, constraints=constraints)

    def without(self, dropped: Array) -> "Problem":
        """With the `dropped` coefficients, a mask, held at zero."""
        lower, upper = np.where(dropped, 0, self.lower), np.where(dropped, 0, self.upper)
        return replace(self, lower=lower, upper=upper)

    def with_fixed_columns_zeroed(self) -> "Problem":
        """The same problem. A zero column keeps a coefficient at zero with no active set."""
        free = ~self.held_at_zero
        if free.all():
            return self
        design = self.market.design
        choice = design.choice * free[design.positions][:, :, None]
        arrival = design.arrival * free[design.n_choice :, None]
        design = replace(design, choice=choice, arrival=arrival)
        return replace(self, market=replace(self.market, design=design))

    def narrowed(self, keep: Array) -> tuple["Problem", Array]:
        """A problem over at least the `keep` coefficients, and their positions in this one."""
        design, kept = self.market.design.narrowed(keep)
        left_out = np.ones(len(keep), dtype=bool)
        left_out[kept] = False
        constant = self.penalty_constant + float(self.ridge[left_out] @ self.centre[left_out] ** 2)
        vectors = (self.lower, self.upper, self.lasso, self.ridge, self.centre)
        lower, upper, lasso, ridge, centre = (vector[kept] for vector in vectors)
        market = replace(self.market, design=design)
        narrow = Problem(
            market, lower, upper, lasso, ridge, centre, constant, self.constraints, self.epsilon
        )
        return narrow, kept
