"""How often shelves are taken to empty and be refilled, before a group's own sales are seen.

Where sales are few they move these rates only part of the way, so this is in effect a prior.
"""

import numpy as np

from lmsql.shelves.constants import (
    EMPTIES_BY_DAY,
    EMPTIES_IN_BOOKS,
    EMPTIES_OVERNIGHT,
    MOST_BULK,
    RAN_DOWN_IS_EMPTY,
    REFILL_AT_OPENING,
    REFILL_BY_DAY,
    REFILL_IN_BOOKS,
    SELL_OUTS,
    SELL_OUTS_IN_BOOKS,
    SELL_OUTS_IN_TOTALS,
    SELL_OUTS_POWER,
)
from lmsql.shelves.kernels import hazards
from lmsql.shelves.packing.panel import ShelfPanel

_OTHER_CAUSES = {
    hazards.OVERNIGHT: EMPTIES_OVERNIGHT,
    hazards.BY_DAY: EMPTIES_BY_DAY,
    hazards.SOLD_IN_BOOKS: SELL_OUTS_IN_BOOKS,
    hazards.GONE_IN_BOOKS: EMPTIES_IN_BOOKS,
    hazards.BOOKS_RAN_DOWN: RAN_DOWN_IS_EMPTY,
}
# The middle of each class of pressure. Sell-outs grow likelier until 1.5 deliveries have sold.
_PRESSURES = np.minimum(np.append(0.27, 1.1 * np.array(hazards.PRESSURE_EDGES)), 1.5)


def first_chain(panel: ShelfPanel) -> tuple[hazards.Chain, hazards.Tally]:
    grid, products = panel.grid, len(panel.products)
    opens = grid.opens_period
    refill = np.full(hazards.REFILL_KINDS, REFILL_BY_DAY)
    refill[: hazards.OPENINGS] = REFILL_AT_OPENING
    refill[hazards.PHANTOM :] = REFILL_IN_BOOKS, 0.003, 1e-6
    hazard = np.zeros(hazards.CAUSES)
    hazard[: hazards.PRESSURES] = (
        SELL_OUTS_IN_TOTALS if grid.is_totals else SELL_OUTS * _PRESSURES**SELL_OUTS_POWER
    )
    hazard[list(_OTHER_CAUSES)] = list(_OTHER_CAUSES.values())
    bulk = panel.units / (panel.usual_size[:, None] * np.maximum(panel.purchases, 0.5))
    state = hazards.Chain(
        known=panel.known,
        books=panel.books,
        bulk=np.minimum(bulk, MOST_BULK),
        after_last=panel.after_last,
        kind=np.where(opens, grid.weekday, hazards.OPENINGS + grid.hour),
        weekday=grid.weekday,
        is_totals=grid.is_totals,
        span=np.where(opens, 1, 24 * (grid.ends_at - grid.starts_at)),
        refill=refill,
        hazard=hazard,
        usual_hazard=hazard[: hazards.PRESSURES].copy(),
        by_product=np.ones(products),
        by_weekday=np.ones(7),
        empty=np.zeros(panel.units.shape),
        exposure_covariance=np.zeros(panel.period_units.shape),
        exposure_variance=np.zeros(panel.period_units.shape),
    )
    sizes = (hazards.REFILL_KINDS, hazards.CAUSES, products, 7)
    return state, hazards.Tally(*(np.zeros((3, size)) for size in sizes))
