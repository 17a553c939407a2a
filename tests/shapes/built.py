"""The same promises, of a whole build: the SQL's bins, stubs and closed days included."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.models.building import build
from tests.shapes.promises import highest_level, is_near_truth

KEYS = ["group_id", "product_id"]
_CYCLE_DAYS = 14


def _as_sales_tell(shop):
    """Sales do not say what was in the range, or that the shop was open before the first of them
    and after the last."""
    selling = np.flatnonzero(shop.sales.any(axis=0))
    is_seen = np.zeros(len(shop.steps), bool)
    is_seen[selling[0] : selling[-1] + 1] = True
    return replace(shop, is_open=shop.is_open & is_seen, hides_range=not shop.in_range.all())


def broken_in_a_build(shop, folder):
    built = build(
        folder,
        "+lm_orders",
        transactions=shop.transactions(),
        bin=shop.bin,
        source_grain="hour" if shop.bin == "hour" else "day",
        lead_time_days=7,
        review_days=_CYCLE_DAYS - 7,
        second_opinion=False,
    )
    orders = built.frame("from marts.lm_orders").set_index(KEYS)
    orders = orders.reindex(pd.MultiIndex.from_frame(shop.labels[KEYS]))
    demand, level = (orders[name].to_numpy() for name in ("expected_demand", "order_up_to"))
    told = _as_sales_tell(shop)
    # Sparse sales cannot show which hours and days were closed.
    open_days = _CYCLE_DAYS * shop.is_open.mean(), _CYCLE_DAYS * (0.5 if shop.bin == "hour" else 1)
    kept = {
        "Forecasts are near the flat truth": is_near_truth(told, demand, *open_days),
        "A 95% level covers expected demand": level >= demand - 0.5,
        "A 95% level is not far above any demand": level <= highest_level(told, _CYCLE_DAYS)[:, 0],
    }
    return {name: np.flatnonzero(~holds) for name, holds in kept.items() if not holds.all()}
