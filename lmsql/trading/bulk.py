"""Purchases so far above a product's usual ones that they must move no estimate."""

import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array
from lmsql.trading import constants

_KEYS = ["group_id", "product_id"]


def suspects(sizes: pd.DataFrame) -> pd.DataFrame:
    """A cheap first look, so that only the lines of a few products are ranked.

    `sizes` has each product's group_id, `lines`, and its `largest` and `middling` quantity.
    """
    in_group = sizes.groupby("group_id", observed=True)["middling"].transform("median")
    usual = sizes["middling"].where(sizes["lines"] >= constants.OWN_LINES, in_group)
    return sizes[sizes["largest"] >= np.maximum(constants.BULK_UNITS, constants.BULK_TIMES * usual)]


def bulk_orders(lines: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """The bulk orders among some products' lines, with `bulk_units`, their part above the typical.

    `lines` has group_id, product_id, sold_at, quantity and price. `groups` has the `large` and the
    `typical` quantity by group_id, for the products that have few lines of their own.
    """
    lines = lines.assign(series=lines.groupby(_KEYS, observed=True).ngroup())
    lines = lines.sort_values(["series", "quantity"], ignore_index=True)
    own = _usual(lines).iloc[lines["series"]].reset_index(drop=True)
    theirs = groups.reindex(lines["group_id"].astype(str)).reset_index(drop=True)
    is_known = own["lines"] >= constants.OWN_LINES
    large, typical = (own[name].where(is_known, theirs[name]) for name in ("large", "typical"))
    fewest = np.maximum(constants.BULK_UNITS, own["weekly_units"].where(is_known, 0))
    is_cheap = lines["price"] < constants.PROMOTION_PRICE * own["price"]
    is_bulk = (
        (lines["quantity"] >= fewest)
        & (lines["quantity"] >= constants.BULK_TIMES * large)
        & ~(is_known & own["is_totals"] & is_cheap)
    )
    return lines.assign(bulk_units=lines["quantity"] - np.ceil(typical))[is_bulk]


def _usual(lines: pd.DataFrame) -> pd.DataFrame:
    """For each series, from its lines in order of quantity."""
    at = lines["sold_at"]
    usual = (
        lines.assign(is_on_the_hour=at == at.dt.floor("h"))
        .groupby("series")
        .agg(
            lines=("quantity", "size"),
            typical=("quantity", "median"),
            price=("price", "median"),
            times=("sold_at", "nunique"),
            first_at=("sold_at", "min"),
            last_at=("sold_at", "max"),
            is_on_the_hour=("is_on_the_hour", "all"),
        )
    )
    count = usual["lines"].to_numpy()

    def ranked(rank: Array) -> Array:
        return lines["quantity"].to_numpy()[count.cumsum() - count + rank.clip(1) - 1]

    is_totals = (count < constants.LINES_A_TOTAL * usual["times"]) & usual["is_on_the_hour"]
    high = np.minimum(np.ceil((constants.OWN_LARGE * count).round(9)).astype(int), count - 1)
    days = (usual["last_at"].dt.floor("D") - usual["first_at"].dt.floor("D")).dt.days
    return usual.assign(
        is_totals=is_totals,
        # Totals rise and fall with promotions and seasons, so they are held to their third highest.
        large=ranked(np.where(is_totals, count - 2, high)),
        weekly_units=count * usual["typical"] * 7 / days.clip(lower=7),
    )
