"""What the prices and promotions of a whole group do to each of its products.

In a logit, log rate_j = u_j − log(1 − b + b × Σ_k s_k exp(u_k)), where u is the lift that a
product's own drivers give it, s its share without them, and b the share of shoppers who buy. The
log of that sum is the inclusive value. Its effect is learnt, so no logit is assumed. Left out, it
would pass for noise in the group's level, and drown the evidence of how many shoppers switch.
"""

import numpy as np

from lmsql.shelves.constants import INCLUSIVE_VALUE, INCLUSIVE_VALUE_SQUARED, MEAN_DRIVER
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats


class InclusiveValue:
    """Drivers of the group's level. A product that stands alone, or has no drivers, gives none."""

    def __init__(self, panel: ShelfPanel) -> None:
        self._drivers = panel.drivers.values
        products, _, width = self._drivers.shape
        self._sold = panel.period_purchases.sum(axis=1) + 1e-9
        self._in_stock = panel.grid.by_period(panel.weight * (panel.listed - panel.out)) + 1e-3
        self._is_listed = (panel.grid.by_period(panel.listed) > 0) + 1e-9
        priors = (
            [INCLUSIVE_VALUE, INCLUSIVE_VALUE_SQUARED, *[MEAN_DRIVER] * width]
            if width and products > 1
            else []
        )
        self.priors = np.reshape(priors, (-1, 2))
        # With these, what all products have in common is found in one sweep and not in dozens.
        self._means = np.einsum("jt,jtd->td", self._shares(1.0), self._drivers)

    def drivers(self, effects: Floats) -> Floats:
        """Periods × `priors`, given each product's effects of its own drivers."""
        lifts = np.exp(np.einsum("jtd,jd->jt", self._drivers, effects))
        inclusive = np.log((self._shares(lifts) * lifts).sum(axis=0))
        return np.column_stack((inclusive, inclusive**2, self._means))

    def _shares(self, lifts: Floats | float) -> Floats:
        rates = (self._sold / (self._in_stock * lifts).sum(axis=1))[:, None] * self._is_listed
        shares: Floats = rates / rates.sum(axis=0)
        return shares
