"""The records in which the rule answers."""

import numpy as np

from lmsql.decisions.constants import TOP_UP_STEPS

OPTION = np.dtype([(name, float) for name in ("quantity", "lost", "left", "waste", "chance")])
"""An order and what to expect of it: sales lost in the days that it serves, stock left at their
end, units that expire from now on, and the chance of no stock-out in those days."""
NOTHING, CHOSEN, OPTIONS = 0, 1, 2 + TOP_UP_STEPS
"""The places of a product's options. Those after `CHOSEN` are ever larger top-ups."""

FACTS = np.dtype(
    [(name, float) for name in ("needed", "limit", "lost_before", "chance_before", "left_before")]
)
"""The quantity before packs and limits, the place in `LIMITS` of what changed it, and what to
expect until the order arrives."""
LIMITS = (None, "pack", "min_order_quantity", "min_stock", "max_stock", "override")
