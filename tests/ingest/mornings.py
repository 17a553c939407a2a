"""A chain's daily files, and what the loader makes of them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from tests.scaffold.reading import Reading

TODAY = pd.Timestamp("2024-10-16")  # a Wednesday
WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.3, 1.5, 0.7])
PRODUCTS = pd.DataFrame(
    {
        "SKU": ["M1", "M2", "M3", "C1", "C2", "C3", "F1", "F2"],
        "rate": [40, 20, 8, 15, 8, 2, 25, 10],
        "Price": [1.2, 1.1, 2.1, 5, 6, 5.5, 2.5, 3],
    }
)


def ago(days):
    return TODAY - pd.Timedelta(days=days)


def daily(days=120, seed=0, busy=1.0):
    """Totals up to yesterday. Fruit is weighed."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"Date": pd.date_range(ago(days), ago(1))})
    rows = rows.merge(pd.DataFrame({"Store": ["North", "South"], "size": [1, 0.6]}), how="cross")
    rows = rows.merge(PRODUCTS, how="cross")
    units = random.poisson(busy * rows.rate * rows["size"] * WEEKDAYS[rows.Date.dt.day_of_week])
    weights = np.where(rows.SKU.str[0] == "F", random.uniform(0.8, 1.2, len(rows)), 1)
    rows["Qty"] = (units * weights).round(3)
    return rows.loc[rows.Qty > 0, ["Date", "Store", "SKU", "Qty", "Price"]].reset_index(drop=True)


def lines(days=70, seed=0, busy=0.3):
    rows = daily(days, seed, busy)
    rows = rows.loc[rows.index.repeat(np.ceil(rows.Qty))].assign(Qty=1.0)
    minutes = np.random.default_rng(seed).integers(8 * 60, 20 * 60, len(rows))
    rows["Date"] += pd.to_timedelta(minutes, unit="min")
    return rows.sort_values("Date", kind="stable").reset_index(drop=True)


def counts(day=TODAY, cover=4):
    rows = pd.DataFrame({"Date": day, "Store": ["North", "South"]}).merge(PRODUCTS, how="cross")
    return rows.assign(Stock=rows.rate * cover)[["Date", "Store", "SKU", "Stock"]]


def between(rows, first, last):
    """From `first` days ago to `last` days ago."""
    return rows[(rows.Date >= ago(first)) & (rows.Date < ago(last - 1))]


def save(folder, files):
    """Each a minute after the last."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, (name, rows) in enumerate(files.items(), len(list(folder.iterdir()))):
        rows.to_csv(folder / f"{name}.csv", index=False)
        os.utime(folder / f"{name}.csv", (1e9 + 60 * number,) * 2)


def morning(root: Path, settings=None, **sources):
    """Each source is a frame, or its files by name."""
    for source, files in sources.items():
        save(root / source, files if isinstance(files, dict) else {"all": files})
    given = {name: {"path": name, "overlaps": "auto"} for name in sources}
    given["transactions"] |= settings or {}
    return Reading(given, root)


def sold(reading):
    return reading.sales.groupby(["sold_at", "group_id", "product_id"]).quantity.sum().to_dict()


def totals(rows):
    return rows.groupby(["Date", "Store", "SKU"]).Qty.sum().to_dict()
