"""Whether a fit has run to the edge of the lost shares that epsilon allows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from lmsql.market.estimate.model.constraints import BINDING
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.problem import Problem


def is_known(problem: Problem) -> bool:
    """Whether the user's own figures limit the lost share from both sides."""
    limits = problem.constraints
    return any(np.isfinite(c.low).any() for c in limits) and any(
        np.isfinite(c.high).any() for c in limits
    )


def known_shares(problem: Problem, prediction: Prediction) -> tuple[float, float]:
    """The least and most lost share that the user's own figures leave open, around a fit."""
    ranges = [(0.0, 1.0), *(limit.lost_shares(prediction) for limit in problem.constraints)]
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def is_held_down(problem: Problem, prediction: Prediction) -> bool:
    """Whether the fit presses against an upper limit that the user gave."""
    hard = (limit for limit in problem.constraints if limit.strength == np.inf)
    return any((limit.high - limit.values(prediction) < BINDING).any() for limit in hard)


@dataclass(frozen=True)
class Edge:
    limit: float
    """In log-odds. Infinite where the lost share has no edge to run to."""

    @classmethod
    def of(cls, problem: Problem) -> "Edge":
        is_free = problem.market.substitution and not is_known(problem)
        return cls(problem.log_odds_limit if is_free else math.inf)

    def is_reached(self, lost_share: float, log_odds: Array | None = None) -> bool:
        """`log_odds` are LM's, one for each bin that it used."""
        # The most extreme bins reach the limit first, and stop the overall share short of it.
        if abs(logit(lost_share)) > self.limit - min(math.log(10), self.limit / 3):
            return True
        if log_odds is None:
            return False
        return bool(np.count_nonzero(np.abs(log_odds) > self.limit - 1e-6) > 0.1 * len(log_odds))
