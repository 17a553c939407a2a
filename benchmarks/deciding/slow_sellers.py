"""Samples of a supermarket and of car parts, each cut at a day and with the cycle that followed."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.deciding.demand import KEYS

_DRAWS = {"any items": (4, 15), "best sellers": (4, 15), "long tail": (1, 60)}
"""Stores, and items from each of their departments."""
_PARTS = 400


@dataclass(frozen=True)
class Sample:
    name: str
    today: pd.Timestamp
    sales: pd.DataFrame
    """Transactions before today."""
    wanted: pd.Series
    """What each of their products sold over the lead time and the review period from today."""
    settings: dict[str, Any]


def m5(data: Path, seed: int) -> Sample:
    rows, random = _m5(data), np.random.default_rng(seed)
    name = list(_DRAWS)[seed % len(_DRAWS)]
    stores, each = _DRAWS[name]
    today = rows["sold_at"].max() - pd.Timedelta(days=int(random.integers(8, 130)))
    rows = rows[rows["store"].isin(random.permutation(sorted(rows["store"].unique()))[:stores])]
    units = rows[rows["sold_at"] < today].groupby(KEYS)["quantity"].sum()
    if name == "best sellers":
        units = units.sort_values(kind="stable").groupby("group_id").tail(2 * each)
    chosen = units.groupby("group_id").sample(each, random_state=seed).index
    rows = rows.set_index(KEYS).loc[chosen].reset_index().drop(columns="store")
    return _cut(name, rows, today, lead_time_days=2, review_days=7)


def car_parts(data: Path, seed: int) -> Sample:
    """One group a part. The lead time is a month, and so is the review period."""
    rows, random = pd.read_parquet(data / "car_parts.parquet"), np.random.default_rng(seed)
    today = rows["month"].max() - pd.DateOffset(months=int(random.integers(1, 18)))
    parts = random.permutation(sorted(rows["part"].unique()))[:_PARTS]
    rows = rows[rows["part"].isin(parts) & (rows["sales"] > 0)]
    rows = rows.rename(columns={"part": "product_id", "month": "sold_at", "sales": "quantity"})
    days = (today + pd.DateOffset(months=2) - today).days
    rows = rows.assign(group_id=rows["product_id"])
    return _cut("any parts", rows, today, lead_time_days=30, review_days=days - 30)


def _cut(name: str, rows: pd.DataFrame, today: pd.Timestamp, **settings: int) -> Sample:
    day = (rows["sold_at"] - today).dt.days
    in_cycle = day.between(0, sum(settings.values()), inclusive="left")
    wanted = rows[in_cycle].groupby(KEYS)["quantity"].sum()
    known = pd.MultiIndex.from_frame(rows[day < 0][KEYS].drop_duplicates())
    return Sample(name, today, rows[day < 0], wanted.reindex(known, fill_value=0), settings)


@cache
def _m5(data: Path) -> pd.DataFrame:
    rows = pd.read_parquet(data / "m5_four_stores.parquet")
    return pd.DataFrame(
        {
            "store": rows["store"],
            "group_id": rows["store"] + " / " + rows["department"],
            "product_id": rows["item"],
            "sold_at": pd.to_datetime(rows["date"]),
            "quantity": rows["units"],
        }
    )
