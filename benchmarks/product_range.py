"""Whether products that are called ended have ended, and what a row for every product costs."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Settings, Table
from benchmarks.real_projects import write_sources
from benchmarks.whole_builds import COSTS, METHOD, OURS, Tool, beside

TITLE = "The assortment"

_ORIGINS = (27, 33, 39)
"""Months of history."""
_BANDS = [0, 0.5, 0.8, 0.95, 1]


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    return [*endings(settings, settings.data), *supermarket(settings, settings.data)]


def endings(settings: Settings, data: Path) -> list[Table]:
    rows = pd.read_parquet(data / "car_parts.parquet")
    parts = sorted(rows["part"].unique())[1::2][: 60 if settings.quick else None]
    rows = rows[rows["part"].isin(parts)]
    origins = _ORIGINS[-1:] if settings.quick else _ORIGINS
    judged = pd.concat(_judged(rows, origin, settings.scratch) for origin in origins)

    def called_ended(origin: Any, own: pd.DataFrame) -> list[Any]:
        ended = own[own["state"] == "ended"]
        shares = (f"{ended[name].sum() / own[name].sum():.1%}" for name in ("forecast", "later"))
        counts = len(own), int((own["state"] == "unclear").sum()), len(ended)
        return [origin, *counts, int((ended["later"] > 0).sum()), *shares]

    bands = judged.groupby(
        pd.cut(judged["probability"], _BANDS, include_lowest=True), observed=True
    )
    return [
        Table(
            "Car parts that are called ended",
            "Every second part, each in its own group, with monthly bins. The rule was settled on "
            "the other half. The last two columns are the ended parts' share of all units in the "
            "next 12 months, as forecast and as sold.",
            ["Months known", "Parts", "Unclear", "Ended", "Sold again", "Forecast", "Sold"],
            [called_ended(*each) for each in judged.groupby("origin")],
        ),
        Table(
            "The probability that a part is still sold",
            "All origins together. A part that is still sold may yet have no sale in a year, so "
            "the last column can be below the mean probability without that being wrong.",
            ["Up to", "Parts", "Mean probability", "Sold within 12 months"],
            [
                [band.right, len(own), own["probability"].mean(), np.mean(own["later"] > 0)]
                for band, own in bands
            ],
        ),
    ]


def _judged(rows: pd.DataFrame, origin: int, scratch: Path) -> pd.DataFrame:
    today = rows["month"].min() + pd.DateOffset(months=origin)
    known = rows[(rows["month"] < today) & (rows["sales"] > 0)]
    path, project = scratch / f"parts {origin}.parquet", scratch / f"parts {origin}"
    names = {"part": "product_id", "month": "sold_at", "sales": "quantity"}
    known.rename(columns=names).assign(group_id=known["part"]).to_parquet(path, index=False)
    OURS.init(project, "--transactions", path)
    states = OURS.build(project, bin="month", horizon=12, backtest_bins=0).query(
        """select product_id, state, still_sold_probability as probability, forecast
        from intermediate.int_product_states
        left join (select product_id, sum(expected_sales) as forecast
                   from marts.lm_forecast group by all) using (product_id)"""
    )
    ahead = rows[rows["month"].between(today, today + pd.DateOffset(months=11))]
    later = ahead.groupby("part")["sales"].sum()
    return states.assign(origin=origin, later=states["product_id"].map(later))


def supermarket(settings: Settings, data: Path) -> list[Table]:
    only = "where department = 'HOBBIES_2' and store = 'CA_1'" if settings.quick else ""
    query = f"""
        select store || ' / ' || department as group_id, item as product_id,
            date as sold_at, units as quantity
        from m5 {only}"""
    m5 = data / "m5_four_stores.parquet"
    [sales] = write_sources(settings.scratch, {"m5": query}, m5=m5).values()

    def row(tool: Tool) -> list[Any]:
        project = settings.scratch / f"m5, {tool.name}"
        tool.init(project, "--transactions", sales)
        tool.build(project, end_date="2015-04-01")  # compiles the kernels
        (project / "warehouse" / "lmsql.duckdb").unlink()
        built = tool.build(project)
        held = built.row(
            """select count(distinct (group_id, product_id)) as series,
                coalesce(sum(sales) filter (product_id = '(other)'), 0) / sum(sales) as merged
            from marts.lm_demand"""
        )
        return [f"{held['series']:,.0f}", f"{held['merged']:.1%}", *built.costs()]

    method = f"One group for each store and department, with the shipped defaults. {METHOD}"
    columns = ["Series", "Units in `(other)`", *COSTS]
    tables = [Table("A row for every product of M5's four stores", method, columns, [row(OURS)])]
    if other := beside():
        tables.append(Table(f"The same by {other.name}", "", columns, [row(other)], on_page=False))
    return tables
