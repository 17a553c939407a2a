"""Breakfast at the Frat: the evidence for the defaults of the LM fit."""

from typing import Any

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings, Table
from benchmarks.real_projects import Build, build, write_sources

TITLE = "Breakfast at the Frat"

_WEEKS, _HELD_OUT = 156, 26
_PROMOTIONS = ["feature", "display"]
_PER_PRODUCT_POOLED = {
    "features": [],
    "product_features": ["log_price", *_PROMOTIONS],
    "pool_by": "category",
}
_SEASON = ["season_sin", "season_cos"]
_KEYS = ["group_id", "bin", "product_id"]
_ESTIMATORS: dict[str, dict[str, Any]] = {
    "LM": {"estimator": "lm", "solver": "search"},
    "Poisson": {"estimator": "poisson"},
}
_SOURCE = "dunnhumby's Breakfast at the Frat, by store × category"

# A week without sales has no row. Offers made from these rows would tell the backtest which
# products are going to sell, so there are none, and lmsql infers what was on the shelf.
_WEEKLY_SALES = """
select
    store_id || ' / ' || category as group_id,
    upc_id as product_id,
    category,
    week_end_date - interval 6 days as sold_at,
    units as quantity,
    price, feature, display
from sales
join products using (upc_id)
where week < (select min(week) from sales) + 7 * {weeks}
qualify dense_rank() over (order by store_id) % {every} = 0
"""


def run(settings: Settings) -> list[Table]:
    return [_defaults(settings)] if settings.data else []


def _build(settings: Settings, name: str, every: int, weeks: int, **options: Any) -> Build:
    """The first `weeks` weeks of one store in `every`."""
    assert settings.data
    sources = write_sources(
        settings.scratch / name / "data",
        {"transactions": _WEEKLY_SALES.format(every=every, weeks=weeks)},
        sales=settings.data / "frat_transaction.parquet",
        products=settings.data / "frat_product.parquet",
    )
    return build(settings.scratch / name / "project", sources, backtest_bins=_HELD_OUT, **options)


def _wmape(rows: pd.DataFrame, forecast: str) -> pd.Series:
    sums = rows.assign(miss=(rows[forecast] - rows["sales"]).abs()).groupby("group_id")
    return (
        sums["miss"].sum(min_count=1) / sums["sales"].sum().where(lambda sold: sold > 0)
    ).dropna()


def _lean_log_log(built: Build) -> pd.Series:
    """WMAPEs of a log-log regression per product on price and promotions alone."""
    terms = ["log_price", *_PROMOTIONS]
    offered = "where available and exposure > 0"
    past = built.query(f"from intermediate.int_backtest_bins {offered}")
    future = built.query(f"from intermediate.int_backtest_future {offered}")
    future = future.merge(built.held_out()[[*_KEYS, "sales"]], on=_KEYS)
    histories = past.groupby(["group_id", "product_id"])
    forecasts = []
    for product, ahead in future.groupby(["group_id", "product_id"]):
        history = histories.get_group(product)
        shift = float((history["sales"] == 0).any())
        y = np.log(history["sales"] / (history["exposure"] * history["availability"]) + shift)
        centre = history[terms].mean()
        slopes = np.linalg.lstsq((history[terms] - centre).round(9), y - y.mean(), rcond=1e-6)[0]
        rate = np.exp((y.mean() + (ahead[terms] - centre) @ slopes).clip(y.min(), y.max())) - shift
        forecasts.append(rate.clip(lower=0) * ahead["exposure"] * ahead["availability"])
    return _wmape(future.assign(forecast=pd.concat(forecasts)), "forecast")


def _variants() -> dict[str, dict[str, Any]]:
    log_price = {
        "features": ["log_price", *_PROMOTIONS],
        "bounds": {"log_price": [None, 0]},
        "level_half_life": 26,
    }
    return {
        "`log_price`, shared; `level_half_life: 26`": log_price,
        "`price`, shared": {
            **log_price,
            "features": ["price", *_PROMOTIONS],
            "bounds": {"price": [None, 0]},
        },
        "`log_price` per product": {
            **log_price,
            "features": _PROMOTIONS,
            "product_features": ["log_price"],
        },
        "no promotion flags": {**log_price, "features": ["log_price"]},
        "no `level_half_life`": {**log_price, "level_half_life": None},
        "+ trend": {**log_price, "arrival_features": ["trend"]},
        "+ seasonality": {**log_price, "arrival_features": _SEASON},
        "+ ridge, `l2_penalty: 1`": {**log_price, "l2_penalty": 1},
        "+ `pool_by: category`": {**log_price, "pool_by": "category"},
        "+ that, and all slopes per product": log_price | _PER_PRODUCT_POOLED,
    }


def _defaults(settings: Settings) -> Table:
    # One build makes the bins with every candidate feature; each variant is then fitted to them.
    built = _build(
        settings,
        "frat_validation",
        every=20 if settings.quick else 1,
        weeks=_WEEKS - _HELD_OUT,
        features=["log_price", *_PROMOTIONS],
        arrival_features=["trend", *_SEASON],
        pool_by="category",
        estimator="poisson",
    )
    past = built.query("from intermediate.int_backtest_bins")
    future = built.query("from intermediate.int_backtest_future")
    actual = built.held_out()[[*_KEYS, "sales"]]
    rows = []
    for name, options in _variants().items():
        row: list[Any] = [name]
        for estimator in _ESTIMATORS.values():
            fit = lmsql.fit(past, future=future, **options, **estimator)
            errors = _wmape(actual.merge(fit.forecast, on=_KEYS), "expected_sales")
            row += [f"{errors.median():.1%}", f"{errors.mean():.1%}"]
            row += [f"{fit.fits['at_boundary'].mean():.0%}"]
        rows.append(row)
    lean = _lean_log_log(built)
    return Table(
        "Breakfast at the Frat: choosing the defaults of the fit",
        f"{_SOURCE}: {actual['group_id'].nunique()} groups, fitted on weeks 1–104 and scored on "
        "weeks 105–130, by the fit's own forecast, `lmsql.fit(future=...)`. "
        "Each row says how it differs "
        "from the first. Median and mean are of the groups' WMAPEs. A log-log regression per "
        f"product on the first row's features has {lean.median():.1%} and {lean.mean():.1%}.",
        [
            "Model",
            *(
                f"{estimator}: {figure}"
                for estimator in _ESTIMATORS
                for figure in ("median", "mean", "at boundary")
            ),
        ],
        rows,
    )
