"""Breakfast at the Frat: forecasts on held-out weeks, and the evidence for the shipped defaults."""

from typing import Any

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings, Table, verdict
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
    return [_held_out(settings), _defaults(settings)] if settings.data else []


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


def _coverage(rows: pd.DataFrame) -> float:
    rows = rows.dropna(subset="sales_low")
    return float(rows["sales"].between(rows["sales_low"], rows["sales_high"]).mean())


def _lean_log_log(built: Build) -> pd.Series:
    """WMAPEs of a log-log regression per product on price and promotions alone.

    `lm_backtest`'s regression gets the seasonal terms too, and on this data they do it harm.
    """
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


def _held_out(settings: Settings) -> Table:
    every = 20 if settings.quick else 1
    shared = {"features": ["auto", *_PROMOTIONS], "solver": "search"}
    variants: dict[str, dict[str, Any]] = {
        "Defaults": {},
        "`pool_by: category`": {"pool_by": "category"},
        "The same, slopes per product": _PER_PRODUCT_POOLED,
    }
    columns = []
    for number, options in enumerate(variants.values()):
        built = _build(settings, f"frat_{number}", every, _WEEKS, **shared | options)
        columns.append(_figures(built, pooled=bool(options)))
    return Table(
        "Breakfast at the Frat: the last 26 weeks held out",
        f"{_SOURCE}, from weekly totals to marts with `lmsql build`, given the `feature` and "
        "`display` flags as well as price, and `solver: search` to spare the proofs. The WMAPEs "
        "are medians over groups. The log-log regression per product is that of `lm_backtest`, "
        "with lmsql's features; the seasonal terms harm it, so it is also given without them. The "
        "fit that knows the held-out weeks is no forecast: it shows how much of the error is "
        "noise to this model. Slopes per product gain on these weeks, but not on those of the next "
        "table. Targets: 5% (relative) below the regression; 80% intervals that "
        "cover 75–85%; with pooling, under 5% of groups at the boundary.",
        ["", *variants],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
    )


def _figures(built: Build, pooled: bool) -> dict[str, Any]:
    scores = built.query("from marts.lm_backtest")
    errors = scores.pivot(index="group_id", columns="model", values="wmape").dropna()
    medians = errors.median()
    gain = 1 - medians["lmsql"] / medians["log_log"]
    lean = _lean_log_log(built).reindex(errors.index)
    lean_gain = 1 - medians["lmsql"] / lean.median()
    held_out = built.held_out()
    coverage = _coverage(held_out)
    fitted_sales = built.query(
        "select group_id, bin, product_id, expected_sales from marts.lm_demand"
    )
    hindsight = _wmape(held_out.merge(fitted_sales, on=_KEYS), "expected_sales").median()
    fits = built.query("from marts.lm_fits")
    fitted = fits[fits["status"] == "ok"]
    at_boundary = fitted["at_boundary"].mean()
    verdicts = fitted["identification"].value_counts(normalize=True)
    return {
        "Groups: all, fitted, scored": f"{len(fits)}, {len(fitted)}, {len(errors)}",
        "WMAPE, lmsql": f"{medians['lmsql']:.1%}",
        "WMAPE, log-log": f"{medians['log_log']:.1%}",
        "WMAPE, product mean": f"{medians['product_mean']:.1%}",
        "Below log-log by": f"{gain:.1%}, {verdict(gain >= 0.05)}",
        "WMAPE, log-log without the season": f"{lean.median():.1%}",
        "Below that by": f"{lean_gain:.1%}, {verdict(lean_gain >= 0.05)}",
        "Groups where lmsql beats that": f"{(errors['lmsql'] < lean).mean():.0%}",
        "Median group's gain on log-log; without the season": ", ".join(
            f"{1 - (errors['lmsql'] / rival).median():.1%}" for rival in (errors["log_log"], lean)
        ),
        "WMAPE of lmsql fitted with those weeks known": f"{hindsight:.1%}",
        "80% intervals cover": f"{coverage:.1%}, {verdict(0.75 <= coverage <= 0.85)}",
        "At the boundary": f"{at_boundary:.1%}" + f", {verdict(at_boundary < 0.05)}" * pooled,
        "Identified, weak, unidentified": ", ".join(
            f"{verdicts.get(name, 0):.0%}" for name in ("identified", "weak", "unidentified")
        ),
        "Seconds to build": built.seconds,
    }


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
        "Breakfast at the Frat: choosing the defaults",
        f"{_SOURCE}: {actual['group_id'].nunique()} groups, fitted on weeks 1–104 and scored on "
        "weeks 105–130, so the held-out weeks above play no part. Each row says how it differs "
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
