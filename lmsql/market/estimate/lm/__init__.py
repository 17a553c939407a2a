"""Loss minimisation: the paper's loss, and ways to lower it."""

from lmsql.market.estimate.lm.loss import LmProblem, Solution

__all__ = ["LmProblem", "Solution"]
