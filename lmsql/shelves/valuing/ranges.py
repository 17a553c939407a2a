"""How far off a loss may be.

The doubts about levels, about whether shelves were empty, about recapture, and the luck of who
came, are added as variances. Nothing is drawn, so ranges repeat exactly.
"""

from typing import NamedTuple

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.constants import CLOCK_ERROR, MIX_SD, MODEL_ERROR, PRODUCT_RECAPTURE_SD
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.ledger import Ledger


class LossSpread(NamedTuple):
    """Standard deviations, in units."""

    by_product: Floats
    own: float
    shared: float
    of_recapture: float


def loss_spread(ledger: Ledger, belief: Floats) -> LossSpread:
    own_sd, shared_sd, last_sd = belief[[pooling.OWN_SD, pooling.SHARED_SD, pooling.LAST_SD]]
    slope = ledger.by_first + ledger.by_last / 2
    rate_variance = own_sd**2 + shared_sd**2 + PRODUCT_RECAPTURE_SD**2 * (own_sd > 0)
    errors = np.array(
        [MODEL_ERROR * ledger.lost.sum(axis=1), ledger.doubted, CLOCK_ERROR * ledger.by_clock]
    )
    model, whole_model = (errors**2).sum(axis=0), (errors.sum(axis=1) ** 2).sum()
    own_recapture = slope.sum() ** 2 * (own_sd**2 + (MIX_SD * (own_sd > 0)) ** 2)
    own_recapture += (ledger.by_last.sum() * last_sd) ** 2 / 2
    shared_recapture = (slope.sum() * shared_sd) ** 2
    return LossSpread(
        by_product=np.sqrt(ledger.variance + 2 * model + slope**2 * rate_variance),
        own=float(np.sqrt(ledger.variance.sum() + own_recapture + whole_model / 2)),
        shared=float(np.sqrt(shared_recapture + whole_model / 2)),
        of_recapture=float(np.sqrt(own_recapture + shared_recapture)),
    )


def loss_range(lost: Floats, sd: Floats, spurious: Floats, unseen: Floats) -> tuple[Floats, Floats]:
    """The middle 95% of a gamma with this mean and spread, by Wilson and Hilferty's cube."""
    ninth = (np.minimum(sd, 2 * lost) / np.maximum(lost, 1e-300) / 3) ** 2
    low = lost * np.maximum(1 - ninth - 1.96 * np.sqrt(ninth), 0) ** 3
    above = np.maximum(lost * ((1 - ninth + 1.96 * np.sqrt(ninth)) ** 3 - 1), 1.96 * sd)
    low = np.maximum(lost - np.hypot(lost - low, spurious), 0)
    return np.where(1.96 * sd > lost, 0, low), lost + np.hypot(above, unseen)
