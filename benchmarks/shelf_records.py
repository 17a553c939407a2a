"""Simulated histories as the arrays that `lmsql.shelves` takes, to test it without a build."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from lmsql import shelves
from lmsql.simulate.history import DAYS_IN, History
from lmsql.simulate.shelf import DAY, Array


def records_of(
    histories: Sequence[History], grain: str = "time", told: str | None = None
) -> shelves.Records:
    """Groups and products are numbered by position. `told` is `log`, `counts` or nothing."""
    parts = [_tables(group, one, grain, told) for group, one in enumerate(histories)]
    return shelves.Records(
        "lines" if grain == "time" else "totals",
        log_is_complete=told == "log",
        **{name: shelves.concatenate([part[name] for part in parts]) for name in parts[0]},
    )


def _tables(group: int, history: History, grain: str, told: str | None) -> dict[str, Any]:
    def keys(frame: pd.DataFrame) -> tuple[Array, Array, Array]:
        products = pd.Index(history.range.products).get_indexer(frame["product_id"])
        days = frame.iloc[:, 0].to_numpy("datetime64[s]").astype(np.int64) / DAY
        return np.full(len(frame), group), products, days

    step = DAYS_IN.get(grain, 1)
    starts = history.range.first_day.astype(float) + np.arange(0, len(history.range.prices), step)
    sales = history.transactions(grain)
    priced = history.offers() if told == "log" else sales
    tables = {
        "periods": shelves.Periods(np.full(len(starts), group), starts, starts + step),
        "sales": shelves.Sales(*keys(sales), sales["quantity"].to_numpy(float)),
        "prices": shelves.Prices(*keys(priced), priced["price"].to_numpy()),
    }
    if told == "log":
        groups, products, since = keys(priced)
        until = pd.Series(since).groupby(products).shift(-1, fill_value=np.inf).to_numpy()
        states = np.where(priced["available"], shelves.IN_STOCK, shelves.OUT_OF_STOCK)
        tables["spells"] = shelves.Spells(groups, products, since, until, states)
    elif told == "counts":
        counts = history.stock("week" if grain == "week" else "day")
        groups, products, days = keys(counts)
        tables["counts"] = shelves.Counts(
            groups,
            products,
            np.ceil(days),
            counts["on_hand"].to_numpy(float),
            np.full(len(days), True),
        )
    return tables


def cells_of(group: int, sales: Array, availability: Array) -> shelves.Cells:
    """Cells that hold only sales and a known availability, both (periods, products)."""
    products, periods = np.indices(sales.T.shape).reshape(2, -1)
    columns: dict[str, Any] = {field.name: np.zeros(sales.size) for field in fields(shelves.Cells)}
    columns.update(
        group=np.full(sales.size, group),
        product=products,
        starts_at=periods.astype(float),
        listed=np.ones(sales.size),
        availability=availability.T.ravel().astype(float),
        sales=sales.T.ravel().astype(float),
    )
    return shelves.Cells(**columns)
