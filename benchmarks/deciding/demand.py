"""Real sales, taken as the demand that orders have to meet."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import real_demand
from benchmarks.forecasting import data_sets
from lmsql.compute.arrays import Array

KEYS = ["group_id", "product_id"]


@dataclass(frozen=True)
class Shop:
    """Tables are products × steps. A step is a day, or a week where totals are weekly."""

    name: str
    labels: pd.DataFrame
    """group_id, product_id and category, sorted."""
    first_day: pd.Timestamp
    demand: Array
    step_days: int = 1
    bin_steps: int = 7
    prices: Array | None = None
    features: dict[str, Array] = field(default_factory=dict)
    in_stock: Array | None = None
    """As the shop's own log had it."""

    def time_of(self, step: int | Array) -> pd.Timestamp | pd.DatetimeIndex:
        return self.first_day + pd.to_timedelta(step * self.step_days, unit="D")


def frat(data: Path, stores: int, seed: int) -> Shop:
    """Each week's units fall on its days at random."""
    rows = data_sets.frat(data).rows
    chosen = rows["store"].drop_duplicates().sample(stores, random_state=seed)
    rows = rows[rows["store"].isin(chosen)].set_index([*KEYS, "category", "sold_at"])
    weekly = {name: rows[name].unstack() for name in ("quantity", "price", "feature", "display")}
    units, prices = weekly.pop("quantity"), weekly.pop("price").ffill(axis=1).bfill(axis=1)
    days = np.random.default_rng(seed).multinomial(units.fillna(0).astype(int), np.full(7, 1 / 7))
    return Shop(
        "Breakfast at the Frat",
        units.index.to_frame(index=False),
        units.columns[0],
        days.reshape(len(units), -1).astype(float),
        prices=prices.to_numpy().repeat(7, axis=1),
        features={name: own.fillna(0).to_numpy().repeat(7, axis=1) for name, own in weekly.items()},
    )


def m5(data: Path, items: int, seed: int) -> Shop:
    """So many items of each department, in two stores."""
    rows, random = pd.read_parquet(data / "m5_four_stores.parquet"), np.random.default_rng(seed)
    listed = rows[["department", "item"]].drop_duplicates().sort_values("item")
    chosen = listed.groupby("department").sample(items, random_state=seed)["item"]
    stores = random.permutation(sorted(rows["store"].unique()))[:2]
    days = pd.date_range(rows["date"].min(), rows["date"].max())
    rows = rows[rows["item"].isin(chosen) & rows["store"].isin(stores)]
    keys = [rows["store"] + " / " + rows["department"], "item", "department"]
    units = rows.groupby([*keys, pd.to_datetime(rows["date"])])["units"].sum().unstack()
    units = units.reindex(columns=days[len(days) % 7 :]).fillna(0)
    labels = units.index.to_frame(index=False, name=[*KEYS, "category"])
    return Shop("M5", labels, units.columns[0], units.to_numpy(float))


def fresh_retail(data: Path, stores: int, seed: int) -> Shop:
    """A day with a real stock-out takes the sales of the nearest day without."""
    groups = list(real_demand.fresh(data))
    names = sorted({real.range.group_id.split(" / ")[0] for real in groups})
    chosen = np.random.default_rng(seed).permutation(names)[:stores]
    labels, units, prices = [], [], []
    for real in sorted(groups, key=lambda real: real.range.group_id):
        store, category = real.range.group_id.split(" / ")
        if store in chosen:
            labels += [(real.range.group_id, name, category) for name in real.range.products]
            days = np.zeros(real.range.prices.shape)
            np.add.at(days, (real.times // 86400, real.products), real.units)
            units.append(days.T)
            prices.append(real.range.prices.T)
    return Shop(
        "FreshRetailNet",
        pd.DataFrame(labels, columns=[*KEYS, "category"]),
        pd.Timestamp(groups[0].range.first_day),
        np.vstack(units),
        bin_steps=1,
        prices=np.vstack(prices),
    )


def vn2(data: Path) -> Shop:
    """A group is a store's department. Weeks that were flagged as out of stock sold nothing."""
    rows = pd.read_parquet(data / "vn2_weeks.parquet").merge(
        pd.read_parquet(data / "vn2_series.parquet")[["store", "product", "department"]]
    )
    rows = rows.astype(dict.fromkeys(["store", "product", "department"], str))
    rows = rows.assign(group_id=rows["store"] + " / " + rows["department"])
    rows = rows.set_index(["group_id", "product", "department", "week"])
    units, in_stock = (rows[name].unstack() for name in ("sales", "in_stock"))
    labels = units.index.to_frame(index=False, name=[*KEYS, "category"])
    flags = in_stock.to_numpy(bool)
    return Shop("VN2", labels, units.columns[0], units.to_numpy(float), 7, 1, in_stock=flags)
