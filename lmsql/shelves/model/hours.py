"""The shape of a day's trading, which shelves that empty in the evening would otherwise distort."""

import numpy as np

from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.records import Floats

# Purchases' worth of belief that a weekday's hours are like the other days'.
ALIKE = 60
# An hour of a weekday in which this many purchases were due, and none came, is closed.
CLOSED = 7


class DayPattern:
    def __init__(self, panel: Panel) -> None:
        self._first_weight = panel.weight
        self._phase = panel.grid.weekday * 24 + panel.grid.hour
        self._sold = self._by_phase(panel.purchases.sum(axis=0))
        self._factors = np.ones((7, 24))

    def reweigh(self, expected: Floats) -> Floats:
        """Each step's new weight, given the purchases expected of it at the last one."""
        sold, due = self._sold, self._by_phase(expected) / self._factors
        by_hour = (sold.sum(axis=0) + 0.5) / (due.sum(axis=0) + 0.5)
        due *= by_hour
        # The weekday itself belongs to the group's level: only its shape is learnt here.
        due *= ((sold.sum(axis=1) + 1) / (due.sum(axis=1) + 1))[:, None]
        by_both = np.where((sold == 0) & (due > CLOSED), 1e-3, (sold + ALIKE) / (due + ALIKE))
        self._factors = by_hour * by_both
        return self._first_weight * self._factors.ravel()[self._phase]

    def _by_phase(self, values: Floats) -> Floats:
        return np.bincount(self._phase, values, 7 * 24).reshape(7, 24).astype(float)
