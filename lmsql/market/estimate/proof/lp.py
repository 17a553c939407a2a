"""Solve a `Program` through its dual, and work out the bound from the multipliers ourselves.

The dual has a row for each variable and a boxed column for each kink. Its basis is small, and one
dual simplex step can pass many residuals through zero.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.program import Program
from lmsql.market.estimate.proof.softplus import under_chords

LARGEST_VARIABLE = 1e3
"""What the multipliers leave unbalanced, a rounding error, is charged at this value of x."""
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge is slow to restart
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_ANSWERED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown)
"""Unknown means that a tolerance was missed, which `_proved_by` charges for."""


@dataclass(frozen=True)
class LpAnswer:
    bound: float
    point: Array
    basis: highspy.HighsBasis


class LpSolver:
    def __init__(self, deadline: float) -> None:
        self.work = 0.0
        """Counted from sizes and simplex steps, so the same on every run. About seconds."""
        self._deadline = deadline
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def load(self, program: Program) -> None:
        parts = []
        for terms in program.terms + under_chords(program.curves, program.price):
            rows, each = terms.rows, terms.kinks.shape[1]
            low, high = np.zeros(terms.kinks.shape), np.diff(terms.slopes)
            low[:, 0], high[:, 0] = terms.slopes[:, 0], terms.slopes[:, 1]
            parts.append((
                terms.kinks - rows.offset[:, None],
                low,
                high,
                np.full(low.size, rows.columns.shape[1]),
                rows.columns.repeat(each, axis=0),
                rows.values.repeat(each, axis=0),
            ))  # fmt: skip
        cost, low, high, counts, index, values = (
            np.concatenate(arrays, axis=None) for arrays in zip(*parts, strict=True)
        )
        self._cost, self._low, self._high = cost, low, high
        self._counts, self._index, self._values = counts, index, values
        self._constant = program.constant + sum(terms.constant for terms in program.terms)
        self._tilt = zeros = np.zeros(program.n_variables)
        self._highs.passModel(
            len(cost), len(zeros), len(values), 1, 1, 0.0, cost, low, high, zeros, zeros,
            (counts.cumsum() - counts).astype(np.int32), index.astype(np.int32), values,
            np.zeros(len(cost), np.int32),
        )  # fmt: skip
        self.work += 1.5e-3 + 1e-7 * len(values)

    def solve(
        self, basis: highspy.HighsBasis | None = None, tilt: Array | None = None
    ) -> LpAnswer | None:
        """Minimise the programme plus tilt · (its first variables). None if that fails."""
        highs, remaining = self._highs, self._deadline - time.monotonic()
        if remaining <= 0:
            return None
        wanted = np.zeros(len(self._tilt))
        if tilt is not None:
            wanted[: len(tilt)] = tilt
        for row in np.flatnonzero(wanted != self._tilt):
            highs.changeRowBounds(int(row), -wanted[row], -wanted[row])
        self._tilt = wanted
        if basis is not None:
            highs.setBasis(basis)
        highs.setOptionValue("time_limit", highs.getRunTime() + remaining)
        highs.setOptionValue("simplex_iteration_limit", 1000 + 15 * len(wanted))
        highs.run()
        steps = max(highs.getInfo().simplex_iteration_count, 0)
        self.work += 3e-4 + (steps + 20) * (5e-6 + 2.5e-9 * len(self._values))
        solution = highs.getSolution()
        if highs.getModelStatus() not in _ANSWERED or not solution.value_valid:
            return None
        bound = self._proved_by(np.array(solution.col_value))
        point = np.array(solution.row_dual)
        if not np.isfinite(bound + point.sum()):
            return None
        return LpAnswer(bound, point, highs.getBasis())

    def _proved_by(self, multipliers: Array) -> float:
        """Weak duality, which holds for any multipliers, however the solver came by them."""
        multipliers = multipliers.clip(self._low, self._high)
        pulls = self._values * multipliers.repeat(self._counts)
        unbalanced = np.abs(np.bincount(self._index, pulls, len(self._tilt)) + self._tilt).sum()
        return float(self._constant - self._cost @ multipliers - LARGEST_VARIABLE * unbalanced)
