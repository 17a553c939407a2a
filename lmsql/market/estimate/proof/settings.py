"""What a proof is asked for, and when it is done."""

import math
from dataclasses import dataclass

NEGLIGIBLE = 1e-5
"""A difference in loss that the solvers' own tolerances would hide."""


@dataclass(frozen=True)
class ProofSettings:
    solver: str = "cbc"
    """`cbc` or `highs`."""
    gap: float = 0.05
    knots: int = 20
    knot_spacing: str = "adaptive"
    deadline: float = math.inf
    """On time.monotonic()."""
    patient: bool = False
    """Work until the deadline. Otherwise stop at a work limit, which is the same on every run."""

    def target(self, objective: float) -> float:
        """The bound that proves the gap, with a margin for rounding."""
        return objective - 0.999 * max(self.gap * objective, NEGLIGIBLE)


def relative_gap(objective: float, bound: float) -> float:
    """(objective − bound) ÷ objective, and 0 for a perfect fit, where that is rounding ÷ rounding.

    >>> relative_gap(8.0, 6.0), relative_gap(1e-9, 0.0)
    (0.25, 0.0)
    """
    return 0.0 if objective - bound <= NEGLIGIBLE else (objective - bound) / objective
