"""How far off a loss may be.

The doubts about levels, about whether shelves were empty, about recapture, and the luck of who
came, are added as variances. Nothing is drawn, so ranges repeat exactly.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.books import EMPTY
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.losses import Losses

if TYPE_CHECKING:
    from lmsql.shelves.model.fit import Fit

# What the model itself gets wrong, as a share of the loss: where stock-outs are known, and where
# they are inferred. Half of its variance is taken to be common to all groups.
MODEL_ERROR, INFERRED_ERROR = 0.06, 0.05
JUMPY_WEEKS = 0.4
# Baskets differ in size, which adds to the variance of a count of units.
UNEVEN_BASKETS = 1.3
# Totals do not show when in a period people shop, so a log's times give only a rough share of it.
CLOCK_ERROR = 0.25
# Products differ in how easily they are replaced, by more than their groups do.
PRODUCT_RECAPTURE_SD = 0.1
# So a group's rate also depends on which of them happened to run out.
MIX_SD = 0.04
# The share of sales that stock-outs may take without showing: in daily totals, in longer ones, and
# between the purchases of a product that hardly sells.
UNSEEN_IN_DAYS, UNSEEN_IN_WEEKS, UNSEEN_WHEN_SLOW = 0.05, 0.12, 0.45
# The share of the loss in silences this long that may have been no stock-out.
LONG_SILENCE_DAYS, LAPSED = 7, 0.7
# And in any silence: real demand has more lulls than the model knows of. Set on real till lines.
LULLS, DOUBTFUL_LULLS, SURE = 0.15, 0.4, 0.9
# The share of the loss that may be too much where a total only ended with an empty shelf: in a
# day, more for a slow seller, and in a week, during which the shelf may have been topped up.
LATE_IN_DAYS, LATE_WHEN_SLOW, LATE_IN_WEEKS = 0.1, 1.2, 0.75


@dataclass(frozen=True)
class Doubt:
    """Standard deviations, in units."""

    by_product: Floats
    own: float = 0.0
    shared: float = 0.0
    of_recapture: float = 0.0


def loss_doubt(fit: "Fit", losses: Losses, belief: Floats) -> Doubt:
    from lmsql.shelves.kernels.runs import faded_squares, summed_squares  # imports numba

    panel, lost = fit.panel, losses.lost
    by_period, totals = panel.grid.by_period(lost), lost.sum(axis=1)
    separate = UNEVEN_BASKETS * totals * panel.usual_size
    spread = by_period * np.sqrt(np.expm1(np.minimum(fit.readings.doubt, 1.5)))
    separate += faded_squares(spread, max(fit.levels.persistence, 0.3))
    separate += totals**2 / (panel.period_purchases.sum(axis=1) + 1)
    inferred = (lost * ~panel.known).sum(axis=1)
    if fit.is_inferring:
        chance = np.where(panel.known, 1, losses.empty.clip(1e-9, 1))
        separate += summed_squares(lost * np.sqrt(1 / chance - 1), panel.purchases)

    own_sd, shared_sd, last_sd = belief[[pooling.OWN_SD, pooling.SHARED_SD, pooling.LAST_SD]]
    slope = losses.by_first + losses.by_last / 2
    rate_variance = own_sd**2 + shared_sd**2 + PRODUCT_RECAPTURE_SD**2 * (own_sd > 0)
    # The more demand jumps from week to week, the more a poor week looks like a stock-out.
    doubted = inferred * np.hypot(INFERRED_ERROR, JUMPY_WEEKS * fit.levels.weekly_jump)
    model = (MODEL_ERROR * totals) ** 2 + doubted**2
    whole_model = (MODEL_ERROR * totals.sum()) ** 2 + doubted.sum() ** 2
    if panel.grid.is_totals and panel.log is not None:
        by_clock = CLOCK_ERROR * (lost * (panel.known & (panel.units > 0))).sum(axis=1)
        model, whole_model = model + by_clock**2, whole_model + by_clock.sum() ** 2
    own_recapture = slope.sum() ** 2 * (own_sd**2 + (MIX_SD * (own_sd > 0)) ** 2)
    own_recapture += (losses.by_last.sum() * last_sd) ** 2 / 2
    shared_recapture = (slope.sum() * shared_sd) ** 2
    return Doubt(
        by_product=np.sqrt(separate + 2 * model + slope**2 * rate_variance),
        own=float(np.sqrt(separate.sum() + own_recapture + whole_model / 2)),
        shared=float(np.sqrt(shared_recapture + whole_model / 2)),
        of_recapture=float(np.sqrt(own_recapture + shared_recapture)),
    )


def unseen_losses(panel: Panel, proneness: float) -> Floats:
    """By product: what stock-outs that leave no trace may add to the top of the range."""
    grid, unwatched = panel.grid, (panel.units * panel.is_unwatched).sum(axis=1)
    if not grid.is_totals:
        is_sought = proneness * ~panel.known.all(axis=1)
        return unwatched * (1 - is_sought) * UNSEEN_WHEN_SLOW / (1 + panel.pace) ** 2
    if grid.period_days <= 1:
        return unwatched * UNSEEN_IN_DAYS
    # Shelves that are sometimes empty when counted are likely to empty between counts too.
    between_counts = (panel.units * (panel.books != EMPTY)).sum(axis=1) * panel.may_sell_out.any()
    return UNSEEN_IN_WEEKS * np.maximum(unwatched, between_counts / 3)


def spurious_losses(panel: Panel, losses: Losses, proneness: float) -> Floats:
    """By product: what may come off the bottom of the range."""
    return _in_lulls(panel, losses, proneness) + _in_late_sell_outs(panel, losses)


def _in_late_sell_outs(panel: Panel, losses: Losses) -> Floats:
    """If shelves that were counted empty had only just sold out."""
    untimed: Floats = (losses.lost * (panel.may_sell_out & ~panel.is_unwatched)).sum(axis=1)
    if panel.grid.period_days > 1:
        return LATE_IN_WEEKS * untimed
    return np.minimum(LATE_IN_DAYS + LATE_WHEN_SLOW / (1 + panel.pace), 1) * untimed


def _in_lulls(panel: Panel, losses: Losses, proneness: float) -> Floats:
    """If silences were lulls, or the range lapsed."""
    inferred = losses.lost * panel.is_unwatched
    if proneness < 1:  # there may have been no unrecorded stock-out at all
        return inferred.sum(axis=1)
    sold, periods = panel.period_purchases > 0, np.arange(panel.period_units.shape[1])
    before = np.maximum.accumulate(np.where(sold, periods, -1), axis=1)
    after = np.minimum.accumulate(np.where(sold, periods, len(periods))[:, ::-1], axis=1)[:, ::-1]
    is_long = (after - before - 1) * panel.grid.period_days >= LONG_SILENCE_DAYS
    lapsed = LAPSED * (panel.grid.by_period(inferred) * is_long).sum(axis=1)
    return lapsed + (inferred * np.where(losses.empty < SURE, DOUBTFUL_LULLS, LULLS)).sum(axis=1)


def loss_range(lost: Floats, sd: Floats, spurious: Floats, unseen: Floats) -> tuple[Floats, Floats]:
    """The middle 95% of a gamma with this mean and spread, by Wilson and Hilferty's cube."""
    ninth = (np.minimum(sd, 2 * lost) / np.maximum(lost, 1e-300) / 3) ** 2
    low = lost * np.maximum(1 - ninth - 1.96 * np.sqrt(ninth), 0) ** 3
    above = np.maximum(lost * ((1 - ninth + 1.96 * np.sqrt(ninth)) ** 3 - 1), 1.96 * sd)
    low = np.maximum(lost - np.hypot(lost - low, spurious), 0)
    return np.where(1.96 * sd > lost, 0, low), lost + np.hypot(above, unseen)
