"""How often shelves are taken to empty and be refilled, before a group's own sales are seen.

Where sales are few they move these rates only part of the way, so this is in effect a prior.
"""

import numpy as np

from lmsql.shelves.kernels import hazards
from lmsql.shelves.packing.panel import Panel

# Sell-outs for each delivery's worth of sales. They grow likelier until 1.5 deliveries have sold.
SELL_OUTS = 0.35 * np.minimum(np.append(0.27, 1.1 * np.array(hazards.PRESSURE_EDGES)), 1.5) ** 2.5
# Totals show only those that last a whole period.
SELL_OUTS_IN_TOTALS = 0.02
# A basket of a hundred was ordered for the purpose, and says nothing of the shelf.
MOST_BULK = 6.0
OTHER_CAUSES = {
    hazards.OVERNIGHT: 0.005,
    hazards.BY_DAY: 0.0005,
    hazards.SOLD_IN_BOOKS: 0.005,
    hazards.GONE_IN_BOOKS: 0.001,
    hazards.BOOKS_RAN_DOWN: 0.7,
    hazards.NEVER: 0.0,
}


def first_chain(panel: Panel) -> tuple[hazards.Chain, hazards.Tally]:
    grid, products = panel.grid, len(panel.products)
    opens = grid.opens_period
    refill = np.full(hazards.REFILL_KINDS, hazards.USUAL_BY_DAY)
    refill[: hazards.OPENINGS] = hazards.USUAL_AT_OPENING
    refill[hazards.PHANTOM :] = hazards.USUAL_IN_BOOKS, 0.003, 1e-6
    hazard = np.zeros(hazards.CAUSES)
    hazard[: hazards.PRESSURES] = SELL_OUTS_IN_TOTALS if grid.is_totals else SELL_OUTS
    hazard[list(OTHER_CAUSES)] = list(OTHER_CAUSES.values())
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
        unsure=np.zeros(panel.period_units.shape),
        unsure_alone=np.zeros(panel.period_units.shape),
    )
    sizes = (hazards.REFILL_KINDS, hazards.CAUSES, products, 7)
    return state, hazards.Tally(*(np.zeros((3, size)) for size in sizes))
