"""Boxes of coefficients."""

from dataclasses import dataclass

import numpy as np

from lmsql.market.estimate.model.design import Array


@dataclass(frozen=True)
class Box:
    """Limits on the coordinates along `Axes`. They may be infinite."""

    low: Array
    high: Array

    def holds(self, place: Array) -> bool:
        return bool(((self.low <= place) & (place <= self.high)).all())

    def joined(self, other: "Box") -> "Box":
        return Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def split(self, axis: int, at: float) -> tuple["Box", "Box"]:
        low, high = self.low.copy(), self.high.copy()
        low[axis] = high[axis] = at
        return Box(self.low, high), Box(low, self.high)

    def range_of(self, gradients: Array) -> tuple[Array, Array]:
        """The least and greatest of gradients · coordinates."""
        ends = np.column_stack([self.low, self.high])
        finite = np.isfinite(ends)
        rising, falling = np.maximum(gradients, 0), np.minimum(gradients, 0)
        ends = np.where(finite, ends, 0)
        extremes = rising @ ends + falling @ ends[:, ::-1]
        if not finite.all():
            # Along an axis that collinear features leave flat, a gradient is rounding error.
            endless = (rising > 1e-11) @ ~finite | (falling < -1e-11) @ ~finite[:, ::-1]
            extremes = np.where(endless, [-np.inf, np.inf], extremes)
        return extremes[..., 0], extremes[..., 1]
