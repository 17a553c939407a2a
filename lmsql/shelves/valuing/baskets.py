"""From purchases back to units."""

import numpy as np

from lmsql.shelves.constants import PROMOTED, SIZE_PRIOR
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats


def units_per_purchase(panel: ShelfPanel) -> Floats:
    """Products × periods."""
    units, purchases = panel.period_units, panel.period_purchases
    has_sold = units.any(axis=1) | (panel.known_size > 0)  # or nothing says what it would lose
    usual = _usual(panel, units, panel.usual_size * has_sold)
    # One bulk buyer does not show what the others would have taken.
    units = np.minimum(units, usual * (purchases + 3 * np.sqrt(purchases)))
    return (units + SIZE_PRIOR * usual) / (purchases + SIZE_PRIOR)


def _usual(panel: ShelfPanel, amounts: Floats, mean: Floats | None = None) -> Floats:
    """Each product's mean amount a purchase, apart for promotions, on which buyers stock up."""
    purchases, promoted = panel.period_purchases, panel.drivers.promoted > PROMOTED
    amount, count = amounts.sum(axis=1), purchases.sum(axis=1) + 1e-12
    on_offer, offer_count = (amounts * promoted).sum(axis=1), (purchases * promoted).sum(axis=1)
    prior = SIZE_PRIOR * (amount / count if mean is None else mean)
    with_offer = (on_offer + prior) / (offer_count + SIZE_PRIOR)
    without = (amount - on_offer + prior) / (count - offer_count + SIZE_PRIOR)
    return np.where(promoted, with_offer[:, None], without[:, None])


def mean_size(size: Floats, weights: Floats) -> Floats:
    """Over the products, in each step."""
    return (size * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300)


def weigh_carrying(panel: ShelfPanel, switched: Floats, boost: Floats) -> tuple[float, float]:
    """Do those who switch buy as many as they came for (1), or as the substitute's buyers do (0)?

    The score at 0 and the information, from the size of baskets while other products were out.
    """
    grid, purchases = panel.grid, panel.period_purchases
    usual = _usual(panel, panel.period_units, panel.usual_size)
    wanted = mean_size(units_per_purchase(panel)[:, grid.period], switched)
    recaptured = panel.purchases * (1 - 1 / np.maximum(boost, 1))
    extra = grid.by_period(recaptured * wanted) - grid.by_period(recaptured) * usual
    extra -= purchases * _usual(panel, extra)
    residual, counts = panel.period_units - purchases * usual, np.maximum(purchases, 1)
    variance = (residual**2 / counts).sum(axis=1) / np.maximum((purchases > 0).sum(axis=1), 1)
    # Doubled, since neighbouring periods share their promotions.
    weight = 1 / (counts * (2 * variance[:, None] + 0.01 * usual**2 + 1e-12))
    return float((weight * extra * residual).sum()), float((weight * extra**2).sum())


def short_measure(panel: ShelfPanel, size: Floats) -> Floats:
    """The units that the buyer of the last one wanted and did not get, by product and period.

    The mean overshoot of baskets of one unit and a Poisson number more.
    """
    unit = np.where(panel.units > 0, panel.units / np.maximum(panel.purchases, 0.5), np.inf)
    unit = np.minimum(unit.min(axis=1, keepdims=True), size)
    return (size**2 - unit**2) / (2 * size + 1e-300)
