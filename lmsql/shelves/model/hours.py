"""The shape of a day's trading, which shelves that empty in the evening would otherwise distort."""

import numpy as np

from lmsql.shelves.constants import CLOSED_HOUR, HOURS_PRIOR
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats


class DayPattern:
    def __init__(self, panel: ShelfPanel) -> None:
        grid = panel.grid
        self._first_weight = panel.weight
        self._phase = grid.weekday * 24 + grid.hour
        self._sold = self._by_phase(panel.purchases.sum(axis=0))
        self._factors = np.ones((7, 24))
        is_first = np.bincount(grid.hour, minlength=24) > 0
        self._first_hour = np.maximum.accumulate(np.arange(24) * is_first)
        self.by_hour = np.ones(24)
        """How much busier each clock hour is than the sales alone would say."""

    def resume(self) -> Floats:
        """Each step's weight, once `by_hour` has been set from an earlier fit."""
        self._factors = np.tile(self.by_hour, (7, 1))
        return self._first_weight * self._factors.ravel()[self._phase]

    def reweigh(self, expected: Floats) -> Floats:
        """Each step's new weight, given the purchases expected of it at the last one."""
        # The levels mend the total. Were it mended here as well, the two would swing to and fro.
        expected = expected * (self._sold.sum() / max(expected.sum(), 1e-300))
        sold, due = self._sold, self._by_phase(expected) / self._factors
        by_hour = (sold.sum(axis=0) + 0.5) / (due.sum(axis=0) + 0.5)
        due *= by_hour
        # The weekday itself belongs to the group's level: only its shape is learnt here.
        due *= ((sold.sum(axis=1) + 1) / (due.sum(axis=1) + 1))[:, None]
        by_both = np.where(
            (sold == 0) & (due > CLOSED_HOUR), 1e-3, (sold + HOURS_PRIOR) / (due + HOURS_PRIOR)
        )
        self.by_hour[:] = by_hour[self._first_hour]
        self._factors = by_hour * by_both
        return self._first_weight * self._factors.ravel()[self._phase]

    def _by_phase(self, values: Floats) -> Floats:
        return np.bincount(self._phase, values, 7 * 24).reshape(7, 24).astype(float)
