"""What the groups of a stack borrow from their pools, as `one_group.steps` adds it to a loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import TINY
from lmsql.market.many_groups.stack import Predictions, Stack, dot, times
from lmsql.market.one_group.pooling import PoolPrior


class Priors(NamedTuple):
    """The penalty Σ ridge × (θ − centre)² + strength × (the lost share's log-odds − `level`)²."""

    ridge: Array
    centre: Array
    strength: Array
    level: Array

    @classmethod
    def none(cls, stack: Stack) -> "Priors":
        return cls(0 * stack.scale, 0 * stack.scale, np.zeros(len(stack)), np.zeros(len(stack)))

    @classmethod
    def of(cls, stack: Stack, features: Sequence[str], pools: Sequence[PoolPrior]) -> "Priors":
        """In units of log-likelihood."""
        ridge, centre, _, _ = cls.none(stack)
        for k, name in enumerate(features):
            mean, spread = np.array([pool.slopes.get(name, (0, np.inf)) for pool in pools]).T
            ridge[:, k] = 1 / (2 * (spread * stack.scale[:, k]) ** 2)
            centre[:, k] = mean * stack.scale[:, k]
        level, spread = np.array([pool.log_odds for pool in pools]).T
        return cls(ridge, centre, 1 / (2 * spread**2), level)

    def weighed(self, slope_noise: Array, level_noise: Array) -> "Priors":
        """For a loss in which so much is worth one unit of log-likelihood."""
        ridge, strength = self.ridge * slope_noise[:, None], self.strength * level_noise
        return self._replace(ridge=ridge, strength=strength)

    def take(self, groups: Array) -> "Priors":
        return Priors(*(values[groups] for values in self))

    def penalty(self, at: Predictions) -> Array:
        on_slopes = dot(self.ridge, (at.coefficients - self.centre) ** 2)
        return on_slopes + self.strength * (at.log_odds - self.level) ** 2

    def given_level(self, inverse: Array, at: Predictions) -> Array:
        """The inverse of a curvature, with that of the pull on the lost share added."""
        if not self.strength.any():
            return inverse
        response = times(inverse, gradient := at.log_odds_gradient)
        gain = response / (dot(gradient, response) + 0.5 / (self.strength + TINY))[:, None]
        return inverse - gain[:, :, None] * response[:, None]
