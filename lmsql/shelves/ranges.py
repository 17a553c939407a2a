"""How far off a loss may be.

The doubts about levels, about whether shelves were empty, about recapture, and the luck of who
came, are added as variances. Nothing is drawn, so ranges repeat exactly.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.records import Floats

if TYPE_CHECKING:
    from lmsql.shelves.fit import Fit

# What the model itself gets wrong, as a share of the loss: where stock-outs are known, and where
# they are inferred. Half of its variance is taken to be common to all groups.
MODEL_ERROR, INFERRED_ERROR = 0.06, 0.10
# The chain's rates are learnt from the very silences that they judge.
LEARNT_RATES = 2.0


@dataclass(frozen=True)
class Doubt:
    """Standard deviations, in units."""

    by_product: Floats
    own: float
    shared: float
    of_recapture: float
    unseen: float
    """What stock-outs too short to show may add to the top of the range."""


def loss_doubt(
    fit: "Fit", belief: Floats, lost: Floats, size: Floats, by_first: Floats, by_last: Floats
) -> Doubt:
    """`lost` is by product and step; `by_first` and `by_last` are its slopes, by product."""
    from lmsql.shelves.kernels.runs import faded_squares, summed_squares

    panel, grid = fit.panel, fit.panel.grid
    by_period, totals = grid.by_period(lost), lost.sum(axis=1)
    luck = 1.3 * (by_period * size).sum(axis=1)
    spread = by_period * np.sqrt(np.expm1(np.minimum(fit.readings.doubt, 1.5)))
    level = faded_squares(spread, max(fit.persistence, 0.3))
    level += totals**2 / (fit.readings.purchases.sum(axis=1) + 1)

    state, inferred = np.zeros(len(totals)), np.zeros(len(totals))
    if fit.is_inferring:
        chance = np.where(panel.known, 1, fit.chain.empty.clip(1e-9, 1))
        state = LEARNT_RATES * summed_squares(lost * np.sqrt(1 / chance - 1), panel.purchases)
        inferred = (lost * ~panel.known).sum(axis=1)

    own_sd, shared_sd, last_sd = belief[[pooling.OWN_SD, pooling.SHARED_SD, pooling.LAST_SD]]
    slope = by_first + 0.5 * by_last
    model = (MODEL_ERROR * totals) ** 2 + (INFERRED_ERROR * inferred) ** 2
    whole_model = (MODEL_ERROR * totals.sum()) ** 2 + (INFERRED_ERROR * inferred.sum()) ** 2
    separate = luck + level + state
    # Products differ in how easily they are replaced, by more than their groups do.
    by_product = (
        separate + 2 * model + slope**2 * (own_sd**2 + shared_sd**2 + 0.1**2 * (own_sd > 0))
    )
    own_recapture = (slope.sum() * own_sd) ** 2 + (by_last.sum() * last_sd) ** 2 / 2
    shared_recapture = (slope.sum() * shared_sd) ** 2
    unseen = inferred.sum() * (1.0 if grid.is_totals and not panel.books.any() else 0.0)
    return Doubt(
        np.sqrt(by_product),
        float(np.sqrt(separate.sum() + own_recapture + whole_model / 2)),
        float(np.sqrt(shared_recapture + whole_model / 2)),
        float(np.sqrt(own_recapture + shared_recapture)),
        float(unseen),
    )


def loss_range(lost: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The middle 95% of a gamma with this mean and spread, by Wilson and Hilferty's cube."""
    ninth = np.minimum((sd / np.maximum(lost, 1e-300) / 3).clip(0, 1) ** 2, 0.45)
    low = lost * np.maximum(1 - ninth - 1.96 * np.sqrt(ninth), 0) ** 3
    high = np.maximum(lost * (1 - ninth + 1.96 * np.sqrt(ninth)) ** 3, lost + 1.96 * sd)
    return np.where(sd > lost / 1.96, 0, low), high
