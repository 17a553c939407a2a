"""The features of one group, stored by choice so that no rows × all-features matrix exists."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array

"""A *panel* is an Array of shape (choices, bins)."""


@dataclass(frozen=True)
class Design:
    """Coefficients are one vector: shared ones, each choice's own in turn, then arrival ones."""

    choice: Array
    """(choices, columns, bins). The first `n_shared` columns have one coefficient for all."""
    n_shared: int
    arrival: Array
    """(columns, bins). Column 0 is the intercept. No columns when the market size is free."""
    own_intercepts: bool = True
    """The intercept is each choice's first own column, or else the first shared column."""

    @cached_property
    def positions(self) -> Array:
        """(choices, columns): where each column's coefficient stands in the vector."""
        choices, columns, _ = self.choice.shape
        n_own = columns - self.n_shared
        shared = np.broadcast_to(np.arange(self.n_shared), (choices, self.n_shared))
        own = self.n_shared + np.arange(choices * n_own).reshape(choices, n_own)
        return np.hstack([shared, own])

    @cached_property
    def n_choice(self) -> int:
        choices, columns, _ = self.choice.shape
        return int(self.n_shared + choices * (columns - self.n_shared))

    @cached_property
    def n_coefficients(self) -> int:
        return self.n_choice + len(self.arrival)

    @cached_property
    def intercepts(self) -> Array:
        """(choices,): the position of each choice's intercept."""
        return self.positions[:, self.n_shared if self.own_intercepts else 0]

    def choice_index(self, coefficients: Array) -> Array:
        """The panel β·x."""
        return (coefficients[self.positions][:, None, :] @ self.choice)[:, 0, :]

    def arrival_index(self, coefficients: Array) -> Array:
        """γ·y for each bin."""
        return coefficients[self.n_choice :] @ self.arrival

    def gradient(self, by_choice_index: Array, by_arrival_index: Array) -> Array:
        """Carry derivatives by β·x and γ·y back to the coefficients."""
        by_column = self.choice @ by_choice_index[:, :, None]
        gradient = np.bincount(self.positions.ravel(), by_column.ravel(), self.n_coefficients)
        gradient[self.n_choice :] = self.arrival @ by_arrival_index
        return gradient

    def bin_sums(self, weighted: Array) -> Array:
        """(choice coefficients, bins): sum a weighted copy of `choice` over each bin's choices."""
        own = weighted[:, self.n_shared :].reshape(-1, weighted.shape[2])
        if not self.n_shared:
            return own
        return np.concatenate([weighted[:, : self.n_shared].sum(axis=0), own])

    def assemble(self, blocks: Array) -> Array:
        """Lay (choices, columns, columns) blocks into one matrix over all coefficients."""
        size = self.n_coefficients
        return np.bincount(self._block_cells, blocks.ravel(), size * size).reshape(size, size)

    @cached_property
    def _block_cells(self) -> Array:
        rows, columns = self.positions[:, :, None], self.positions[:, None, :]
        return (rows * self.n_coefficients + columns).ravel()

    def narrowed(self, keep: Array) -> tuple["Design", Array]:
        """A smaller design that holds at least the `keep` coefficients, and their old positions."""
        shared = np.flatnonzero(keep[: self.n_shared])
        own_kept = keep[self.positions[:, self.n_shared :]]
        # Every choice needs as many columns as the widest, so the others take some spares.
        widest = own_kept.sum(axis=1).max()
        own = np.sort(np.argsort(~own_kept, axis=1, kind="stable")[:, :widest], axis=1)
        own += self.n_shared
        choices = np.arange(len(own))[:, None]
        columns = np.hstack([np.broadcast_to(shared, (len(own), len(shared))), own])
        arrival = np.flatnonzero(keep[self.n_choice :])
        design = Design(
            self.choice[choices, columns], len(shared), self.arrival[arrival], self.own_intercepts
        )
        kept = [shared, self.positions[choices, own].ravel(), self.n_choice + arrival]
        return design, np.concatenate(kept)
