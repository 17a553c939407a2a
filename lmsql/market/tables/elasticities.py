"""Price elasticities and diversion ratios, at each product's usual price."""

from dataclasses import replace
from typing import Any

import numpy as np

from lmsql.market.estimate.model.market import Prediction
from lmsql.market.estimate.model.shares import price_responses
from lmsql.market.one_group.steps import Fitted


def elasticities(fitted: Fitted) -> dict[str, Any]:
    """Row (j, k): what a rise in k's price does to j's sales, and j's part of what k loses."""
    group, market = fitted.group, fitted.prediction.market
    encoding, design, coefficients = group.encoding, market.design, fitted.prediction.coefficients
    on_offer = market.availability > 0
    usual = design.choice @ (on_offer / on_offer.sum(axis=1, keepdims=True))[:, :, None]
    # A product that was in the range for half of the history draws half of its usual share.
    listed = group.cut(group.history.listed).mean(axis=1, keepdims=True)
    reference = replace(
        market,
        design=replace(design, choice=usual, arrival=design.arrival[:, -1:]),
        availability=listed,
    )
    prediction = Prediction(reference, coefficients)

    scaling, names = encoding.choice_scaling, encoding.choice.names
    response = np.zeros(len(listed))  # d index ÷ d ln(price)
    estimated = np.zeros(len(listed), dtype=bool)
    for column in (names.index(name) for name in ("price", "log_price") if name in names):
        positions, scale = design.positions[:, column], scaling.scale[:, column]
        value = usual[:, column, 0] * scale + scaling.mean[:, column]
        if names[column] == "price":
            change = 1.0 if scaling.logged[column] else value
        else:
            change = np.exp(-value) if scaling.logged[column] else 1.0
        response += coefficients[positions] / scale * change
        estimated |= ~group.idle[positions] & scaling.known[:, column]
    if prediction.slope is not None:
        response *= prediction.slope[:, 0]
    response[~estimated] = np.nan

    # Sizes do not compete, which is the limit as their attractions vanish.
    attraction = prediction.attraction[:, 0] * market.substitution
    by_attraction, diversion = price_responses(attraction, listed[:, 0])
    sold, priced = np.nonzero(np.broadcast_to(~market.rival[:, None], diversion.shape))
    return {
        "product_id": encoding.ids[sold],
        "price_of_product_id": encoding.ids[priced],
        "elasticity": by_attraction[sold, priced] * response[priced],
        "diversion_ratio": diversion[sold, priced],
    }
