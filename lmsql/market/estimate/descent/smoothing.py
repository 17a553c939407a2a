"""Absolute values made smooth enough for Newton's method."""

import numpy as np

from lmsql.market.estimate.model.design import Array


class SmoothAbsolute:
    """√(r² + width²), with a running estimate of each term's final slope.

    Plain reweighting needs dozens of passes to settle on an L1 optimum. Taking the slope as a
    second unknown (a primal–dual Newton step) lets the width shrink severalfold on every pass.
    """

    def __init__(self) -> None:
        self._dual: Array | float = 0.0

    def derivatives(self, residual: Array, width: float) -> tuple[Array, Array]:
        """The slope and the curvature to use at `residual`."""
        inverse = 1 / np.sqrt(residual * residual + width * width)
        self._slope = residual * inverse
        self._curvature = (1 - self._dual * self._slope) * inverse
        return self._slope, self._curvature

    def moved(self, change: Array) -> None:
        """Note the Newton step in the residuals since `derivatives`."""
        dual = self._slope + self._curvature * change
        # Short of ±1, so that no term's curvature vanishes before its sign is sure.
        room = 0.1 * (1 - np.abs(self._dual))
        self._dual = np.minimum(np.maximum(dual, room - 1), 1 - room)


def smooth_sum(weight: Array, residual: Array, width: float) -> float:
    return float(np.vdot(weight, np.sqrt(residual * residual + width * width)))
