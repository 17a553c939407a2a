"""The best coefficients so far, which only a real gain on the exact loss replaces."""

import time

import numpy as np

from lmsql.market.estimate.lm.loss import LmProblem, Solution
from lmsql.market.estimate.lm.search import polish
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.proof.settings import NEGLIGIBLE, ProofSettings

_REAL_GAIN = 1e-4
"""As a share of the objective. A smaller one would let rounding move the answer along a valley."""
_MOST_VAIN_POLISHES = 3
_FARTHEST = 30.0
"""Where the loss is flat an LP's optimum can lie anywhere, and would make an absurd answer."""


class Incumbent:
    def __init__(self, lm: LmProblem, solution: Solution, settings: ProofSettings) -> None:
        self.solution = solution
        self._lm, self._settings = lm, settings
        self._vain_polishes = 0
        self._near = solution.coefficients - _FARTHEST, solution.coefficients + _FARTHEST

    @property
    def target(self) -> float:
        return self._settings.target(self.solution.objective)

    def consider(self, point: Array, margin: float = 0.0) -> None:
        """Polish the coefficients that `point` starts with, if within `margin` of the best loss."""
        lm, objective = self._lm, self.solution.objective
        coefficients = lm.problem.clipped(point[: len(self._near[0])].clip(*self._near))
        enough = objective - max(_REAL_GAIN * objective, NEGLIGIBLE)
        prediction = Prediction(lm.problem.market, coefficients)
        loss = lm.exact(prediction)[0]
        if not loss < enough * (1 + margin) or time.monotonic() > self._settings.deadline:
            return
        # Relaxed optima often beat the loss by breaking a constraint, and polish back to ours.
        sure = loss < enough and lm.problem.feasible(prediction)
        if not sure and self._vain_polishes >= _MOST_VAIN_POLISHES:
            return
        try:
            found = polish(lm, coefficients, self._settings.deadline)
        except np.linalg.LinAlgError:
            found = Solution(coefficients, loss)
        feasible = lm.problem.feasible(Prediction(lm.problem.market, found.coefficients))
        if feasible and found.objective < enough:
            self.solution = found
        else:
            self._vain_polishes += 1
