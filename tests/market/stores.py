"""Stores whose stock-out losses can be worked out by hand."""

import numpy as np
import pandas as pd

RATES = {"a": 300, "b": 200, "c": 100}
OUT_WEEKS = [5, 6, 17, 30, 31, 44]
SWITCHING = 0.4
TRUE_LOSS = len(OUT_WEEKS) * RATES["a"] * (1 - SWITCHING)


def stores(count):
    """Steady weekly demand. When `a` is out, 40% of its buyers take another in proportion."""
    names = ["group_id", "week", "product_id"]
    index = [[f"store {n}" for n in range(count)], range(52), RATES]
    bins = pd.MultiIndex.from_product(index, names=names).to_frame(index=False)
    is_short = bins.week.isin(OUT_WEEKS)
    available = ~(is_short & (bins.product_id == "a"))
    rate = bins.product_id.map(RATES) * (1 + SWITCHING * is_short) * available
    return bins.assign(
        bin=pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * bins.pop("week"), unit="D"),
        sales=np.random.default_rng(0).poisson(rate).astype(float),
        available=available,
        price=2.0,
    )
