"""Forecasts on real data, beside gradient boosting and simple baselines; and of demand in shops
that sell out."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.forecasting import yardstick
from benchmarks.forecasting.data_sets import DataSet, data_sets, frat
from benchmarks.forecasting.rivals import KEYS, simple_forecasts
from benchmarks.harness import Settings, Table, measure_command
from benchmarks.real_demand import imposed
from benchmarks.real_projects import LMSQL, Build
from lmsql.forecast.intervals import covered
from lmsql.simulate.history import History
from lmsql.simulate.shoppers import SHOPS, draw_crowd
from lmsql.testing import build_warehouse

TITLE = "Forecasts"

_YARDSTICK = "LightGBM"
_SIMPLE = ["Product mean", "Seasonal naive", "Recent mean", "Recent median", "Log-log"]
_ROW = [*KEYS, "sold_at"]
_WEEKS_AHEAD = 8
_STEPS = "fit_backtests fit_forecasts lm_forecast lm_forecast_method"
_INPUTS = """int_past_bins int_future_offers int_backtest_bins int_backtest_future fit_origins
    int_run int_second_choices int_group_labels int_fit_options int_override_days int_comebacks"""


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    results = {}
    for data in data_sets(settings.data):
        if settings.quick:
            groups = data.rows["group_id"].drop_duplicates()[::10]
            few = data.rows[data.rows["group_id"].isin(groups)]
            data = replace(data, rows=few, reported=data.reported[-1:])
        results[data.name] = data, pd.concat(held_out(settings, data, at) for at in data.reported)
    return [_accuracy(results), _intervals(results), _no_plan(settings), _sold_out(settings)]


def held_out(settings: Settings, data: DataSet, origin: int, **more: Any) -> pd.DataFrame:
    """The rows after `origin` with every forecast, from a project that has no sales of theirs."""
    rows, cut = data.through_horizon(origin), data.start_of(origin)
    sold = rows[(rows["sold_at"] < cut) & (rows["quantity"] > 0)]
    offers = rows[[*KEYS, "price", *data.flags]].assign(
        valid_from=rows["sold_at"], valid_to=rows["sold_at"] + pd.Timedelta(days=data.days)
    )
    built = _build(
        settings.scratch / f"{data.name} {origin}",
        {"transactions": sold[[*_ROW, "quantity", "price"]], "offers": offers},
        bin="day" if data.days == 1 else "week",
        horizon=data.horizon + 3,  # in case the last periods before the origin are missing
        features=["auto", *data.flags],
        **more,
    )
    with threadpool_limits(1):
        boosted, its_seconds = _cpu(lambda: yardstick.forecast(rows, cut, data.flags))
    ahead = rows[rows["sold_at"] >= cut].join(simple_forecasts(data, origin))
    ahead = ahead.assign(**{_YARDSTICK: boosted}).dropna(subset=_YARDSTICK)
    return ahead.merge(_forecast(built), on=_ROW, how="left").assign(
        origin=origin,
        seconds=built.seconds,
        yardstick_seconds=its_seconds,
        forecaster=built.row("from marts.lm_forecast_method")["forecaster"],
    )


def _build(folder: Path, sources: dict[str, pd.DataFrame], **given: Any) -> Build:
    """Its seconds are the CPU time of the backtests and the forecast."""
    folder.mkdir(parents=True)
    for name, rows in sources.items():
        rows.to_parquet(folder / f"{name}.parquet")
        given[name] = str(folder / f"{name}.parquet")
    project = folder / "project"
    measure_command([*LMSQL, "init", project])
    build_warehouse(project, vars=given, select=[f"+{model}" for model in _INPUTS.split()])
    _, seconds = _cpu(lambda: build_warehouse(project, vars=given, select=_STEPS))
    return Build(project, seconds, peak_gb=np.nan)


def _cpu(work: Callable[[], Any]) -> tuple[Any, float]:
    def spent() -> float:
        return time.process_time() + sum(os.times()[2:4])

    started = spent()
    return work(), spent() - started


def _forecast(built: Build) -> pd.DataFrame:
    return built.query("select * exclude (price, bin), bin as sold_at from marts.lm_forecast")


def _wmape(rows: pd.DataFrame, forecast: str, truth: str = "quantity") -> float:
    return float((rows[forecast].fillna(0) - rows[truth]).abs().sum() / rows[truth].sum())


def _bias(rows: pd.DataFrame, forecast: str, truth: str = "quantity") -> float:
    return float(rows[forecast].sum() / rows[truth].sum() - 1)


Results = dict[str, tuple[DataSet, pd.DataFrame]]


def _by_set(
    results: Results, figures: Callable[..., dict[str, Any]]
) -> tuple[list[str], list[Any]]:
    columns = [figures(*result) for result in results.values()]
    return ["", *results], [[name, *(own[name] for own in columns)] for name in columns[0]]


def _accuracy(results: Results) -> Table:
    def figures(data: DataSet, rows: pd.DataFrame) -> dict[str, Any]:
        ours, bias = _wmape(rows, "expected_sales"), _bias(rows, "expected_sales")
        gains = {name: 1 - ours / _wmape(rows, name) for name in (_YARDSTICK, *_SIMPLE)}
        simple, origins = min(gains[name] for name in _SIMPLE), rows.groupby("origin")
        wins = sum(_wmape(own, "expected_sales") < _wmape(own, _YARDSTICK) for _, own in origins)
        seconds, its_seconds = origins[["seconds", "yardstick_seconds"]].first().mean()
        return {
            "Origins × periods ahead": f"{origins.ngroups} × {data.horizon}",
            "Rows scored": f"{len(rows):,}",
            "Forecaster chosen": ", ".join(origins["forecaster"].first().unique()),
            "Rows that the second opinion replaced": f"{rows['second_opinion'].count():,}",
            "**lmsql**": f"**{ours:.1%}** ({bias:+.1%})",
            **{name: f"{_wmape(rows, name):.1%} ({_bias(rows, name):+.1%})" for name in gains},
            "Below LightGBM by": f"{gains[_YARDSTICK]:.1%}",
            "Origins at which it is": f"{wins} of {origins.ngroups}",
            "Below the best simple baseline by": f"{simple:.1%}",
            "CPU seconds: lmsql; LightGBM": f"{seconds:.1f}; {its_seconds:.1f}",
        }

    return Table(
        "Accuracy on real data",
        "Pooled WMAPE, with the bias in brackets. For each origin a new project gets the sales "
        "before it, and offers with the prices and promotion flags of every period on sale, "
        "before and after; all else is at its default. Every forecast is scored on the same rows. "
        "A product merged into `(other)` counts as a forecast of zero. "
        "The defaults were settled on earlier origins, whose periods end before these begin. "
        "Complete Journey is not wholly held out: its daily category totals and these origins "
        "were looked at while the method was settled. The "
        "data are dunnhumby's Breakfast at the Frat; the 15 best sellers in the 60 largest "
        "categories of 84.51°'s Complete Journey, by week; Dingdong's FreshRetailNet-50K, summed "
        "by day; and Dominick's tuna, from the Kilts Center. LightGBM is the one model over all "
        "series in `benchmarks/forecasting/yardstick.py`. The recent mean and median are over 13 "
        "weeks, or 4 of the same weekday. Our seconds are those of a build of "
        "the backtests and the forecast, on bins that are already built; LightGBM's are for one "
        "forecast in the same run.",
        *_by_set(results, figures),
    )


def _intervals(results: Results) -> Table:
    def figures(_: DataSet, rows: pd.DataFrame) -> dict[str, Any]:
        rows = rows[rows["expected_sales"] > 0]
        sold, mean, sd = rows[["quantity", "expected_sales", "sales_sd"]].to_numpy().T
        inside = covered(sold, mean, sd**2, np.array(1))
        is_early = (rows["lead"] <= rows["lead"].median()).to_numpy()
        series = rows.groupby(["origin", *KEYS])
        # Only where every bin so far was scored is the published sum that of these rows.
        whole = rows.assign(total=series["quantity"].cumsum())[
            series.cumcount() + 1 == rows["lead"]
        ]
        whole = whole[whole["lead"] > 1]
        ends = whole["cumulative_sales_low"], whole["cumulative_sales_high"]
        sums = np.mean([whole["total"].between(*ends, side).mean() for side in ("both", "neither")])
        return {
            "One bin, ties split": f"{inside.mean():.1%}",
            "The nearer leads; the farther": (
                f"{inside[is_early].mean():.1%}; {inside[~is_early].mean():.1%}"
            ),
            "Below `sales_low`; above `sales_high`": (
                f"{(sold < rows['sales_low']).mean():.1%}; {(sold > rows['sales_high']).mean():.1%}"
            ),
            "A sum of bins, ties halved": f"{sums:.1%}",
        }

    return Table(
        "The 80% intervals",
        "On the same rows. Sales are whole numbers, so many fall on an end of their interval. "
        "Such a row counts as inside by the share of its probability that lies inside. The sums "
        "run from the first bin to each later one.",
        *_by_set(results, figures),
    )


def _no_plan(settings: Settings) -> Table:
    assert settings.data
    data = frat(settings.data)
    stores = data.rows["store"].drop_duplicates()[:: 40 if settings.quick else 6]
    rows = replace(data, rows=data.rows[data.rows["store"].isin(stores)]).through_horizon(130)
    is_past = rows["sold_at"] < data.start_of(130)
    sold = rows[is_past & (rows["quantity"] > 0)][[*_ROW, "quantity", "price", *data.flags]]
    built = _build(
        settings.scratch / "no plan",
        {"transactions": sold},
        horizon=data.horizon,
        features=["auto", *data.flags],
    )
    ahead = rows[~is_past].merge(_forecast(built), on=_ROW)
    return Table(
        "Without a promotion plan",
        f"{len(stores)} stores of Breakfast at the Frat, from their sales alone, for the last "
        f"{data.horizon} weeks. The baseline assumes that no promotion runs. Promotions at their "
        "usual rate put the total right, but cannot say in which weeks they will fall.",
        ["Column of `lm_forecast`", "Bias", "WMAPE"],
        [
            [f"`{column}`", f"{_bias(ahead, column):+.1%}", f"{_wmape(ahead, column):.1%}"]
            for column in ("expected_sales", "usual_promotions_sales")
        ],
    )


def _sold_out(settings: Settings) -> Table:
    assert settings.data
    count = 2 if settings.quick else 12
    shops = {
        f"Simulated: `{name}`": [
            draw_crowd(SHOPS[name], seed, name=f"{name} {seed}").shop() for seed in range(count)
        ]
        for name in ("sells_out", "everything")
    }
    shops["Frat's demand, shelves imposed"] = imposed("frat", settings.data, 0.45, 2 * count)
    table = []
    for number, (name, histories) in enumerate(shops.items()):
        for has_log in (True, False):
            rows = _demand_ahead(settings.scratch / f"shop {number} {has_log}", histories, has_log)
            bias = _bias(rows, "expected_demand", "demand")
            table.append(
                [
                    name,
                    "a stock log" if has_log else "till lines alone",
                    f"{_bias(rows, 'quantity', 'demand'):+.1%}",
                    f"{bias:+.1%}",
                    f"{_bias(rows, _YARDSTICK, 'demand'):+.1%}",
                    *(
                        f"{_wmape(rows, own, 'demand'):.1%}"
                        for own in ("expected_demand", _YARDSTICK)
                    ),
                ]
            )
    return Table(
        "Demand in shops that sell out",
        f"The last {_WEEKS_AHEAD} weeks of {count} simulated groups, or of {2 * count} real ones, "
        "are held out, with their prices known. The truth is what the same shoppers would have "
        "bought from full shelves. LightGBM is trained on sales.",
        ["Shop", "Given", "Sales", "lmsql", "LightGBM", "WMAPE: lmsql", "WMAPE: LightGBM"],
        table,
    )


def _demand_ahead(folder: Path, histories: list[History], has_log: bool) -> pd.DataFrame:
    weeks = pd.concat((_weeks(history) for history in histories), ignore_index=True)
    cut = weeks["sold_at"].max() - pd.Timedelta(weeks=_WEEKS_AHEAD - 1)
    lines = pd.concat(history.transactions() for history in histories).query("sold_at < @cut")
    offers = weeks[weeks["sold_at"] >= cut][[*_ROW, "price"]].assign(available=True)
    offers = offers.rename(columns={"sold_at": "valid_from"})
    if has_log:
        log = pd.concat(history.offers() for history in histories).query("valid_from < @cut")
        offers = pd.concat([log, offers])
    built = _build(
        folder, {"transactions": lines, "offers": offers}, week_start=cut.day_name().lower()
    )
    with threadpool_limits(1):
        weeks[_YARDSTICK] = yardstick.forecast(weeks.drop(columns="demand"), cut, [])
    return weeks.dropna(subset=_YARDSTICK).merge(_forecast(built), on=_ROW, how="left")


def _weeks(history: History) -> pd.DataFrame:
    truth = history.truth("week").rename(columns={"bin": "sold_at"})
    prices = history.range.prices[::7].ravel()
    return truth[[*_ROW, "demand"]].assign(quantity=truth["sales"], price=prices)
