"""The columns in which bins carry what the shelves step found."""

import numpy as np

from lmsql.market.estimate.model.design import Array

ROW_COLUMNS = (
    "expected_availability",
    "stockout_is_inferred",
    "primary_demand",
    "recaptured_sales",
    "stockout_lost_sales",
)
GROUP_COLUMNS = {
    "group_stockout_loss": "stockout_lost_sales",
    "group_stockout_loss_low": "stockout_lost_sales_low",
    "group_stockout_loss_high": "stockout_lost_sales_high",
    "recapture_rate": "recapture_rate",
    "stockout_confidence": "stockout_confidence",
    "stockout_reason": "stockout_reason",
}
"""The same in all of a group's rows; each with its name in lm_fits."""

NEGLIGIBLE = 0.05


def availability_to_fit(expected: Array, listed: Array, sales: Array) -> Array:
    """An inferred availability, rounded for the fit. The twin of the macro lm_availability_to_fit.

    A faint suspicion would only slow it, and an unsold sliver of a bin has no usable logarithm.
    """
    rounded = np.where(expected >= (1 - NEGLIGIBLE) * listed, listed, expected)
    unsold = np.where(rounded < np.minimum(NEGLIGIBLE, listed), 0, rounded)
    return np.where(sales > 0, np.maximum(rounded, 0.01), unsold)
