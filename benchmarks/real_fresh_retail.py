"""FreshRetailNet: does knowing of a real stock-out help to predict what the other products sell?"""

import numpy as np
import pandas as pd
from scipy.special import xlogy

from benchmarks.harness import Settings, Table
from benchmarks.real_projects import Build, build, write_sources

TITLE = "FreshRetailNet"

_HELD_OUT_DAYS = 14

# The data set rescales its sales, which come in steps of 0.1; a step is taken as one unit. It
# has a discount but no price, so the discounted share of the list price stands in for one.
_HOURS = """
select
    store_id || ' / ' || second_category_id as group_id,
    product_id::varchar as product_id,
    dt::timestamp + to_hours(hour) as starts_at,
    round(10 * hourly_sale) as quantity,
    hourly_stockout = 0 as available,
    discount as price
from hours
where hour between 6 and 21 and store_id <= {last_store}
qualify count(distinct product_id) over (partition by group_id) >= 3
"""


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    aware, blind = (_build(settings, knows_stock) for knows_stock in (True, False))
    keys = ["group_id", "bin", "product_id"]
    rows = (
        aware.held_out()
        .merge(blind.held_out()[[*keys, "lmsql"]], on=keys, suffixes=("", "_blind"))
        .merge(_plain_forecast(aware), on=keys)
    )
    forecasts = {
        "lmsql, told of stock-outs": "lmsql",
        "lmsql, told that all was always in stock": "lmsql_blind",
        "own in-stock mean × the hour's share; no substitution": "plain",
    }
    hours = {"another product was out": rows["others_out"], "nothing was out": ~rows["others_out"]}
    return [
        Table(
            "FreshRetailNet: the remaining products during real stock-outs",
            f"Hourly sales from 06:00 to 22:00 (FreshRetailNet-50K, Dingdong) in "
            f"{rows['group_id'].nunique()} store × category groups of three products or more, "
            f"the last {_HELD_OUT_DAYS} days held out. Only hours flagged in stock are scored. "
            "Bias is forecast ÷ sold − 1. Deviance is the mean Poisson deviance per product and "
            "hour. WMAPE is over each product's scored hours summed by day, as most single hours "
            "sell nothing. Lower is better.",
            ["Hours when", "Rows", "Forecast", "Bias", "Deviance", "WMAPE"],
            [
                [when, f"{chosen.sum():,}", name, *_scores(rows[chosen], column)]
                for when, chosen in hours.items()
                for name, column in forecasts.items()
            ],
        )
    ]


def _build(settings: Settings, knows_stock: bool) -> Build:
    assert settings.data
    folder = settings.scratch / f"fresh_retail_{'aware' if knows_stock else 'blind'}"
    hours = f"({_HOURS.format(last_store=0 if settings.quick else 99)})"
    sources = write_sources(
        folder / "data",
        {
            "transactions": "select group_id, product_id, starts_at as sold_at, quantity, price "
            f"from {hours} where quantity > 0",
            "offers": "select group_id, product_id, starts_at as valid_from, price, "
            f"{'available' if knows_stock else 'true'} as available from {hours}",
        },
        hours=settings.data / "freshretailnet_hourly.parquet",
    )
    # The data ends at 22:00, two hours short of a whole day.
    held_out_hours = 24 * _HELD_OUT_DAYS - 2
    return build(folder / "project", sources, bin="hour", backtest_bins=held_out_hours, horizon=1)


def _plain_forecast(aware: Build) -> pd.DataFrame:
    """A rival that sees stock-outs in the past but does not move demand to other products."""
    return aware.query(
        """
        with past as (from intermediate.int_backtest_bins where available and exposure > 0),
        products as (select group_id, product_id, avg(sales) as rate from past group by all),
        hours as (
            select group_id, hour(bin) as hour, sum(sales) / sum(rate) as pace
            from past join products using (group_id, product_id)
            group by all
        ),
        held_out as (
            select *, hour(bin) as hour,
                bool_or(not available) over (partition by group_id, bin) as others_out
            from intermediate.int_backtest_future
        )
        select group_id, bin, product_id, others_out, rate * pace as plain
        from held_out
        join products using (group_id, product_id)
        join hours using (group_id, hour)
        where available
        """
    )


def _scores(rows: pd.DataFrame, column: str) -> list[str]:
    sold, forecast = rows["sales"], rows[column].clip(lower=1e-3)
    deviance = 2 * np.mean(xlogy(sold, sold / forecast) - sold + forecast)
    days = (forecast - sold).groupby([rows["group_id"], rows["product_id"], rows["bin"].dt.date])
    return [
        f"{forecast.sum() / sold.sum() - 1:+.1%}",
        f"{deviance:.3f}",
        f"{days.sum().abs().sum() / sold.sum():.1%}",
    ]
