"""Real slow sellers as panels of series × periods, in a half to settle on and a half to report."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from lmsql.compute.arrays import Array
from lmsql.quoting import literal

CHANCES = (0.5, 0.8, 0.95)
_FEWEST_PERIODS = 6


@dataclass(frozen=True)
class Panel:
    name: str
    labels: pd.DataFrame
    """group_id, product_id, store and category."""
    starts: pd.DatetimeIndex
    sales: Array
    bin: str
    horizon: int
    origins: tuple[int, ...]
    lines: pd.DataFrame
    """The sales as a user has them, with the labels, sold_at and quantity."""

    @cached_property
    def is_listed(self) -> Array:
        """From its first sale on."""
        return self.sales.cumsum(axis=1) > 0

    def is_scored(self, origin: int) -> Array:
        return (self.is_listed[:, :origin].sum(axis=1) >= _FEWEST_PERIODS) & (
            self._steps(origin).any(axis=1)
        )

    def scores(self, origin: int, mean: Array, quantiles: Array) -> Array:
        """The M5 contest's, for each scored series: RMSSE, and the scaled pinball loss at each of
        CHANCES. The forecasts are series × periods ahead."""
        rows = self.is_scored(origin)
        sold, steps = self.sales[rows, origin : origin + self.horizon], self._steps(origin)[rows]
        count = self.is_listed[rows, : origin - 1].sum(axis=1)
        squared = np.square(sold - mean[rows]).mean(axis=1) / (np.square(steps).sum(axis=1) / count)
        excess = sold - quantiles[:, rows]
        pinball = (excess * (np.array(CHANCES)[:, None, None] - (excess < 0))).mean(axis=2)
        return np.vstack([np.sqrt(squared), pinball / (np.abs(steps).sum(axis=1) / count)])

    def rows(self, until: int) -> pd.DataFrame:
        """One for each series and period from its first sale on."""
        rows, steps = np.nonzero(self.is_listed[:, :until])
        columns = {"sold_at": self.starts[steps], "quantity": self.sales[rows, steps]}
        return self.labels.iloc[rows].assign(**columns, row=rows, step=steps).reset_index(drop=True)

    def _steps(self, origin: int) -> Array:
        return np.diff(self.sales[:, :origin]) * self.is_listed[:, : origin - 1]


def panels(folder: Path, half: int) -> list[Panel]:
    """The method was settled on half 0."""
    return [m5(folder, half, "day", 20), m5(folder, half, "week", 8), car_parts(folder, half)]


def m5(folder: Path, half: int, bin: str, one_in: int) -> Panel:
    """Two stores, and one item in so many. The halves share neither stores nor items."""
    sold = f"""
        select
            store || ' / ' || department as group_id, item as product_id, store,
            department as category, date as sold_at, units as quantity
        from {literal(folder / "m5_four_stores.parquet")}
        where date >= '2015-03-09' and md5_number_lower(item) % {one_in} = {half}
        qualify dense_rank() over (order by store) % 2 = {half}
    """
    if bin == "day":
        return _panel("M5 by day", sold, "D", bin, 28)
    return _panel("M5 by week", sold, "W-MON", bin, 4)


def car_parts(folder: Path, half: int) -> Panel:
    sold = f"""
        select
            part as group_id, part as product_id, '' as store, part as category,
            month as sold_at, sales as quantity
        from {literal(folder / "car_parts.parquet")}
        where md5_number_lower(part) % 2 = {half}
    """
    return _panel("Car parts by month", sold, "MS", "month", 6)


def _panel(name: str, sql: str, frequency: str, bin: str, horizon: int) -> Panel:
    lines = duckdb.sql(f"from ({sql}) where quantity > 0 order by all").df()
    rows = duckdb.sql(f"select * replace (date_trunc('{bin}', sold_at) as sold_at) from lines").df()
    starts = pd.date_range(rows["sold_at"].min(), rows["sold_at"].max(), freq=frequency)
    by_period = rows.groupby(["group_id", "product_id", "store", "category", "sold_at"])
    wide = by_period["quantity"].sum().unstack()
    labels, sales = wide.index.to_frame(index=False), wide.reindex(columns=starts).fillna(0)
    origins = tuple(len(starts) - horizon * back for back in (3, 2, 1))
    return Panel(name, labels, starts, sales.to_numpy(float), bin, horizon, origins, lines)
