"""Simulated groups with known coefficients, and a comparison of results bit for bit."""

import numpy as np
import pandas as pd

from lmsql.market.tables.tables import PUBLISHED

PRICE_SLOPE = -0.5
ARRIVALS = 4000
QUICK = {"features": ["price"], "solver": "search"}


def simulate_bins(n_groups, n_bins=30, n_products=3, seed=0):
    """Logit shoppers. Groups are g00, g01, ...; even and odd ones share a category."""
    random = np.random.default_rng(seed)
    shape = (n_groups, n_bins, n_products)
    price = random.uniform(1, 7, shape).round(2)
    attraction = np.exp(1 + 0.2 * np.arange(n_products) + PRICE_SLOPE * price)
    sales = random.poisson(ARRIVALS * attraction / (1 + attraction.sum(axis=2, keepdims=True)))
    group, week, product = (index.ravel() for index in np.indices(shape))
    return pd.DataFrame(
        {
            "group_id": [f"g{number:02}" for number in group],
            "bin": pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * week, unit="D"),
            "product_id": [f"p{number}" for number in product],
            "sales": sales.ravel().astype(float),
            "price": price.ravel(),
            "category": np.where(group % 2, "odd", "even"),
        }
    )


def assert_same_fit(left, right):
    for table in PUBLISHED:
        assert_same_rows(getattr(left, table), getattr(right, table))


def assert_same_rows(left, right):
    left, right = (
        frame.drop(columns="seconds", errors="ignore").reset_index(drop=True)
        for frame in (left, right)
    )
    pd.testing.assert_frame_equal(left, right, check_exact=True)
