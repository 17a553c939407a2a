"""The one non-linear function of LM, ln(1 + eˣ): its knots, chords and tangents."""

import numpy as np
from scipy.special import entr, expit

from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.program import Curves, Rows, Terms

_STRAIGHT = 16.0
"""Beyond ± this, softplus is within 1e-7 of its asymptotes."""


def place_knots(curves: Curves, focus: Array, count: int, spacing: str) -> Array:
    """(curves, knots) in each range. `adaptive` starts with a quarter, crowded around `focus`."""
    low = np.maximum(curves.low, np.minimum(-_STRAIGHT, curves.high))[:, None]
    high = np.minimum(curves.high, np.maximum(_STRAIGHT, curves.low))[:, None]
    if spacing == "adaptive":
        steps = np.linspace(-1, 1, max(count // 4 + count % 4 // 2, min(count, 3)))
        middle = focus[:, None].clip(0.8 * low + 0.2 * high, 0.2 * low + 0.8 * high)
        return middle + np.where(steps < 0, low - middle, high - middle) * np.abs(steps) ** 1.5
    steps = np.linspace(0, 1, count)
    if spacing == "logit":
        return low + (high - low) * steps
    share = expit(low) * (1 - steps) + expit(high) * steps
    rest = expit(-low) * (1 - steps) + expit(-high) * steps
    return np.log((share + 1e-300) / (rest + 1e-300)).clip(low, high)


def over_tangents(curves: Curves, knots: Array, price: Array) -> Terms:
    touch, each = knots.ravel(), knots.shape[1]
    slope = _tidied(expit(touch))
    height = entr(slope) + entr(1 - slope)  # at 0, of the tangent with this slope
    rows = Rows.single(curves.outputs.repeat(each)).plus(curves.inputs.repeat(each), -slope)
    return Terms.limit(rows, height, price.repeat(each), -1)


def under_chords(curves: Curves, price: Array) -> list[Terms]:
    """Hold each input in its range, and each output under the chord across that range."""
    inputs = Rows.single(curves.inputs)
    slope, height = chords(curves.low, curves.high)
    return [
        Terms.limit(inputs, curves.low, price, -1),
        Terms.limit(inputs, curves.high, price, 1),
        Terms.limit(Rows.single(curves.outputs).plus(curves.inputs, -slope), height, price, 1),
    ]


def _tidied(slope: Array) -> Array:
    """Slopes that are all but 0 or 1 make the simplex method fail; any slope has a valid line."""
    return np.where(slope < 1e-5, 0, np.where(slope > 1 - 1e-5, 1, slope))


def chords(low: Array, high: Array) -> tuple[Array, Array]:
    """Slopes and heights at 0. Toward an infinite end the chord runs beside the asymptote."""
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    left, right = np.where(has_low, low, 0), np.where(has_high, high, 0)
    at_left, at_right = np.logaddexp(0, left), np.logaddexp(0, right)
    slope = _tidied((at_right - at_left) / np.maximum(right - left, 1e-12))
    slope = np.where(has_high, slope * has_low, 1)
    height = np.maximum(
        np.where(has_low, at_left - slope * left, -np.inf),
        np.where(has_high, at_right - slope * right, -np.inf),
    )
    return slope, np.where(has_low | has_high, height, np.inf)
