"""What the two ends of a range allow for, beyond the variance of the loss."""

import numpy as np

from lmsql.shelves.books import EMPTY
from lmsql.shelves.constants import (
    DOUBTFUL_LULLS,
    LATE_IN_DAYS,
    LATE_IN_WEEKS,
    LATE_WHEN_SLOW,
    LONG_LULLS,
    LONG_SILENCE_DAYS,
    LULLS,
    SURE,
    UNSEEN_IN_DAYS,
    UNSEEN_IN_WEEKS,
    UNSEEN_WHEN_SLOW,
)
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.losses import StepLosses


def unseen_losses(panel: ShelfPanel, proneness: float, is_slow: bool) -> Floats:
    """By product: what stock-outs that leave no trace may add to the top of the range."""
    grid, unwatched = panel.grid, (panel.units * panel.is_unwatched).sum(axis=1)
    if is_slow or not grid.is_totals:
        is_sought = 0 if is_slow else proneness * ~panel.known.all(axis=1)
        return unwatched * (1 - is_sought) * UNSEEN_WHEN_SLOW / (1 + panel.pace) ** 2
    if grid.period_days <= 1:
        return unwatched * UNSEEN_IN_DAYS
    # Shelves that are sometimes empty when counted are likely to empty between counts too.
    between_counts = (panel.units * (panel.books != EMPTY)).sum(axis=1) * panel.may_sell_out.any()
    return UNSEEN_IN_WEEKS * np.maximum(unwatched, between_counts / 3)


def spurious_losses(panel: ShelfPanel, losses: StepLosses, proneness: float) -> Floats:
    """By product: what may come off the bottom of the range."""
    return _in_lulls(panel, losses, proneness) + _in_late_sell_outs(panel, losses)


def _in_late_sell_outs(panel: ShelfPanel, losses: StepLosses) -> Floats:
    """If shelves that were counted empty had only just sold out."""
    untimed: Floats = (losses.lost * (panel.may_sell_out & ~panel.is_unwatched)).sum(axis=1)
    if panel.grid.period_days > 1:
        return LATE_IN_WEEKS * untimed
    return np.minimum(LATE_IN_DAYS + LATE_WHEN_SLOW / (1 + panel.pace), 1) * untimed


def _in_lulls(panel: ShelfPanel, losses: StepLosses, proneness: float) -> Floats:
    """If silences were lulls, or the range lapsed."""
    inferred = losses.lost * panel.is_unwatched
    if proneness < 1 or not inferred.any():  # there may have been no unrecorded stock-out at all
        return inferred.sum(axis=1)
    sold, periods = panel.period_purchases > 0, np.arange(panel.period_units.shape[1])
    before = np.maximum.accumulate(np.where(sold, periods, -1), axis=1)
    after = np.minimum.accumulate(np.where(sold, periods, len(periods))[:, ::-1], axis=1)[:, ::-1]
    is_long = (after - before - 1) * panel.grid.period_days >= LONG_SILENCE_DAYS
    lapsed = LONG_LULLS * (panel.grid.by_period(inferred) * is_long).sum(axis=1)
    return lapsed + (inferred * np.where(losses.empty < SURE, DOUBTFUL_LULLS, LULLS)).sum(axis=1)
