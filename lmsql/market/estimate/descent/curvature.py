"""The Gauss–Newton matrix that every estimator shares, and ways to solve with it.

It has two parts. *Within* a bin, choices are compared with their weighted mean, which says
nothing of market size. *Between* bins, that mean and the arrival rate meet in a 2 × 2 form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from lmsql.market.estimate.model.design import Array, Design

Solver = Callable[[Array], Array]
_SMALLEST_FOR_ELIMINATION = 400


@dataclass(frozen=True)
class Curvature:
    design: Design
    weight: Array
    """Panel: the weight of each log attraction."""
    total: Array
    """`weight` summed over each bin, and never zero."""
    slope: Array | None
    """Panel: d log attraction ÷ d index; None for 1."""
    level: Array | None
    """Panel: d (the bin's mean log-odds) ÷ d index; None where that is the weighted mean."""
    level_level: Array
    level_rate: Array
    rate_rate: Array
    """The 2 × 2 form of each bin, in its level and γ·y."""

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """Each choice's block of X′WX, and each bin's weighted sum of features."""
        features = self.design.choice
        if self.slope is not None:
            features = features * self.slope[:, None, :]
        weighted = features * self.weight[:, None, :]
        return weighted @ features.transpose(0, 2, 1), self.design.bin_sums(weighted)

    @cached_property
    def level_gradients(self) -> Array:
        """(choice coefficients, bins)."""
        if self.level is None:
            return self._moments[1] / self.total
        return self.design.bin_sums(self.design.choice * self.level[:, None, :])

    @cached_property
    def matrix(self) -> Array:
        design, (blocks, sums), levels = self.design, self._moments, self.level_gradients
        split, arrival = design.n_choice, design.arrival
        matrix = design.assemble(blocks)
        if self.level is not None:
            matrix[:split, :split] += (levels * self.level_level) @ levels.T
            removed = sums / np.sqrt(self.total)
        else:
            removed = levels * self._root_removed
        matrix[:split, :split] -= removed @ removed.T
        matrix[:split, split:] = cross = levels @ (arrival * self.level_rate).T
        matrix[split:, :split] = cross.T
        matrix[split:, split:] = (arrival * self.rate_rate) @ arrival.T
        return matrix

    @property
    def _root_removed(self) -> Array:
        return np.sqrt(np.maximum(self.total - self.level_level, 0))

    def solver(self, diagonal: Array) -> Solver:
        """A function that solves (matrix + diag(diagonal)) x = b, for a vector or columns b."""
        design = self.design
        n_own, n_bins = design.n_choice - design.n_shared, len(self.total)
        if self.level is None and n_own > max(_SMALLEST_FOR_ELIMINATION, 1.5 * n_bins):
            return self._solver_through_bins(diagonal)
        matrix = self.matrix.copy()
        matrix.ravel()[:: len(matrix) + 1] += diagonal
        return _factorise(matrix)

    def _solver_through_bins(self, diagonal: Array) -> Solver:
        """With more coefficients than bins, eliminate the choices' blocks instead of the bins.

        One helper unknown per bin stands for the term that couples the choices. What is left is
        a system in the shared coefficients, the arrival ones and those helpers.
        """
        design, (blocks, _), levels = self.design, self._moments, self.level_gradients
        shared, split, arrival = design.n_shared, design.n_choice, design.arrival
        choices, width = len(blocks), blocks.shape[1] - shared
        n_border = shared + len(arrival)
        removed, cross = levels * self._root_removed, levels @ (arrival * self.level_rate).T

        own = blocks[:, shared:, shared:].copy()
        own[:, range(width), range(width)] += diagonal[shared:split].reshape(choices, width)
        own[:, range(width), range(width)] *= 1 + 1e-13
        whiten = np.linalg.inv(np.linalg.cholesky(own))
        to_shared = blocks[:, shared:, :shared].reshape(choices * width, shared)
        coupling = np.hstack([to_shared, cross[shared:], removed[shared:]])
        coupling = (whiten @ coupling.reshape(choices, width, -1)).reshape(choices * width, -1)

        rest = np.eye(coupling.shape[1])
        rest[:shared, :shared] = blocks[:, :shared, :shared].sum(axis=0)
        rest[shared:n_border, shared:n_border] = (arrival * self.rate_rate) @ arrival.T
        rest[:shared, shared:] = np.hstack([cross[:shared], removed[:shared]])
        rest[shared:, :shared] = rest[:shared, shared:].T
        border = np.r_[:shared, split : design.n_coefficients]
        rest[range(n_border), range(n_border)] += diagonal[border]
        solve_rest = _factorise(rest - coupling.T @ coupling)

        def solve(right: Array) -> Array:
            columns = right.reshape(len(right), -1)
            white = whiten @ columns[shared:split].reshape(choices, width, -1)
            white = white.reshape(choices * width, -1)
            reduced = -coupling.T @ white
            reduced[:n_border] += columns[border]
            solved = solve_rest(reduced)
            white = (white - coupling @ solved).reshape(choices, width, -1)
            answer = np.empty_like(columns)
            answer[shared:split] = (whiten.transpose(0, 2, 1) @ white).reshape(choices * width, -1)
            answer[border] = solved[:n_border]
            return answer.reshape(right.shape)

        return solve


def _factorise(matrix: Array) -> Solver:
    """Cholesky, with the diagonal raised until rounding no longer makes the matrix indefinite."""
    factor, failed = lapack.dpotrf(matrix, clean=False)
    for exponent in range(-14, 2, 2):
        if not failed:
            break
        lift = 10.0**exponent * max(np.abs(matrix.diagonal()).max(), 1.0)
        factor, failed = lapack.dpotrf(matrix + lift * np.eye(len(matrix)), clean=False)
    if failed:
        raise np.linalg.LinAlgError("the curvature matrix is not finite")
    return lambda right: lapack.dpotrs(factor, right)[0]
