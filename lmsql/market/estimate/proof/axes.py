"""Axes for the coefficients, chosen so that only a few are loosely held by the data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from lmsql.market.estimate.descent.curvature import Curvature
from lmsql.market.estimate.lm.loss import LmProblem
from lmsql.market.estimate.lm.objective import LmObjective
from lmsql.market.estimate.model.design import Array
from lmsql.market.estimate.proof.boxes import Box


@dataclass(frozen=True)
class Axes:
    """coefficients = origin + directions @ coordinates. No axis mixes β with γ."""

    origin: Array
    directions: Array
    inverse: Array
    spread: Array
    """How far along each axis the loss rises by about 1."""
    choice: Array
    """(choices, bins, axes): the gradient of β·x."""
    arrival: Array
    """(bins, axes): the gradient of γ·y."""
    everything: Box

    @classmethod
    def around(cls, lm: LmProblem, origin: Array) -> "Axes":
        design, fixed = lm.problem.market.design, lm.problem.lower == lm.problem.upper
        squares = LmObjective(lm, "l2")
        point = squares.point(origin)
        matrix = squares.linearise(point, 0)[1].matrix / 2 + np.diag(lm.problem.ridge)
        floor = 1e-9 * np.trace(matrix) * (1 + 1e12 * fixed)
        covariance = np.linalg.inv(matrix + np.diag(floor))
        directions = _directions(lm, matrix, covariance)
        inverse = np.linalg.inv(directions)
        variance = np.abs(((inverse @ covariance) * inverse).sum(axis=1))
        if lm.loss == "l1":
            variance *= 3 * np.sqrt(squares.value(point, 0) / lm.weight.sum()) + 1e-9
        choice = design.choice.transpose(0, 2, 1) @ directions[design.positions]
        arrival = design.arrival.T @ directions[design.n_choice :]
        reach = np.where(fixed, 0, np.inf)
        return cls(
            origin, directions, inverse, np.sqrt(variance), choice, arrival, Box(-reach, reach)
        )

    def place(self, point: Array) -> Array:
        """The coordinates of the coefficients that `point` starts with."""
        return self.inverse @ (point[: len(self.origin)] - self.origin)


def within_bins(lm: LmProblem) -> Curvature:
    """The quadratic form of Σ weight × (β·x − its weighted mean over the bin)²."""
    total = lm.weight.sum(axis=0) + 1e-100
    zeros = np.zeros(len(total))
    return Curvature(lm.problem.market.design, lm.weight, total, None, None, zeros, zeros, zeros)


def _directions(lm: LmProblem, matrix: Array, covariance: Array) -> Array:
    """Eigenvectors, except that an axis that may have no end is never mixed into another.

    Those are the directions that collinear features leave flat, each rival's own coefficients,
    and, with rivals, the level of all intercepts, along which nobody goes without buying.
    """
    market, design = lm.problem.market, lm.problem.market.design
    size, within = design.n_coefficients, within_bins(lm)
    free, choice = lm.problem.lower < lm.problem.upper, np.arange(size) < design.n_choice
    rivals = np.isin(np.arange(size), design.positions[market.rival, design.n_shared :])
    zeros = np.zeros(len(within.total))
    gram = Curvature(
        design, lm.weight, within.total, None, None, within.total, zeros, lm.size_weight
    )
    level = np.isin(np.arange(size), design.intercepts) * 1.0
    keep_level = market.has_rivals and free[design.intercepts].all()

    directions = np.eye(size)
    for block in (np.flatnonzero(free & choice & ~rivals), np.flatnonzero(free & ~choice)):
        if not len(block):
            continue
        cells = np.ix_(block, block)
        values, vectors = np.linalg.eigh(gram.matrix[cells])
        apart = vectors[:, values <= 1e-12 * values.max()]
        held = matrix[cells]
        if choice[block[0]]:
            # Relative shares hold their axes at any market size, so they choose first.
            held = within.matrix[cells] + 0.01 * np.linalg.inv(covariance[cells])
            if keep_level and np.abs(level[block] - apart @ apart.T @ level[block]).max() > 1e-6:
                apart = np.column_stack([level[block], apart])
                directions[rivals, block[0]] = level[rivals]
        rest = null_space(apart.T)
        directions[cells] = np.hstack([apart, rest @ np.linalg.eigh(rest.T @ held @ rest)[1]])
    return directions
