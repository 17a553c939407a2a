"""The mean's squared error and the pinball loss at 0.95, on a made-up daily shop with holidays and
a December rush, and with `--data` on a little of car parts, M5, Breakfast at the Frat and tuna."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.forecasting import data_sets, slow_sellers
from benchmarks.harness import Settings
from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.distribution import Distribution
from lmsql.forecast.learning import learn
from lmsql.forecast.outlook import Outlook
from lmsql.forecast.series import Calendar, Series

CONSTANTS = "lmsql.forecast.constants"
_LABELS = ["group_id", "product_id", "category"]


class Case(NamedTuple):
    series: Series
    """With the sales of its future too."""
    origins: tuple[int, ...]
    horizon: int
    forecaster: str = "model"


def prepare(settings: Settings) -> dict[str, Case]:
    cases = {"made up": Case(_made_up(), (20, 350, 420), 28)}
    if folder := settings.data:
        frat = data_sets.frat(folder)
        rows = frat.rows[frat.rows["store"].isin(frat.rows["store"].unique()[:3])]
        parts, m5 = slow_sellers.car_parts(folder, 0), slow_sellers.m5(folder, 0, "week", 20)
        cases |= {
            "car parts": Case(_series(parts.rows(51), 30.4375), (39,), 6),
            "M5": Case(_series(m5.rows(63), 7), (51,), 4, "auto"),
            "Frat": Case(_series(rows, 7, frat.flags), (91,), 26, "auto"),
            "tuna": Case(_series(data_sets.tuna(folder).rows, 7, ["display"]), (26, 130, 182), 13),
        }
    return cases


def score(cases: Mapping[str, Case]) -> dict[str, float]:
    figures = {}
    for name, case in cases.items():
        squared, pinball = np.mean(list(_errors(case)), axis=0)
        figures |= {f"{name}: error": squared, f"{name}: pinball": pinball}
    return figures


def _errors(case: Case) -> Iterator[tuple[float, float]]:
    """Each is scaled by the root of the series' mean, so that slow and fast sellers both count."""
    for origin in case.origins:
        whole, end = case.series, origin + case.horizon
        series = replace(
            whole,
            calendar=replace(whole.calendar, starts=whole.calendar.starts[:end]),
            origin=origin,
            **{name: getattr(whole, name)[:, :origin] for name in ("demand", "sales", "in_stock")},
            **{name: getattr(whole, name)[:, :end] for name in ("exposure", "log_price")},
            offer_features={name: own[:, :end] for name, own in whole.offer_features.items()},
        )
        mean, variance, _ = Outlook.of(series, learn(series, forecaster=case.forecaster)).moments()
        sold, is_scored = whole.sales[:, origin:end], whole.seen[:, origin:end]
        scale = np.sqrt(ratio(whole.sales.sum(axis=1), whole.seen.sum(axis=1)) + 0.1)[:, None]
        excess = (sold - Distribution(mean, variance, series.pack).quantiles(0.95)[0]) / scale
        yield (
            np.sqrt(np.square((sold - mean) / scale)[is_scored].mean()),
            (excess * (0.95 - (excess < 0)))[is_scored].mean(),
        )


def _series(rows: pd.DataFrame, bin_days: float, flags: list[str] | None = None) -> Series:
    rows = rows.assign(category=rows.get("category", ""), price=rows.get("price", 1.0))
    wide = rows.set_index([*_LABELS, "sold_at"])[["quantity", "price", *(flags or ())]].unstack()
    starts = wide["quantity"].columns
    if bin_days == 7:
        starts = pd.date_range(starts[0], starts[-1], freq="7D")

    def panel(name: str) -> pd.DataFrame:
        return wide[name].reindex(columns=starts)

    sales, listed = (
        panel("quantity").fillna(0).to_numpy(),
        panel("quantity").notna().to_numpy() * 1.0,
    )
    log_price = np.log(panel("price").ffill(axis=1).bfill(axis=1).to_numpy())
    features = {name: panel(name).fillna(0).to_numpy() for name in flags or ()}
    labels, calendar = wide.index.to_frame(index=False), Calendar(starts, bin_days, "US")
    return Series(labels, calendar, len(starts), sales, sales, listed, listed, log_price, features)


def _made_up() -> Series:
    """Levels wander in logs, a few jump, and noise has a heavy tail: none of it as assumed."""
    random, days = np.random.default_rng(0), pd.date_range("2022-01-03", periods=448)
    shape = 12, len(days)
    logs: Array = random.normal(1, 1.5, (12, 1)) + random.normal(0, 0.01, shape).cumsum(axis=1)
    logs[:2, 410:] += [[1], [-1]]
    logs += 0.3 * (days.day_of_week > 4) + 0.3 * np.sin(days.day_of_year.to_numpy() / 58.1)
    logs += 0.6 * ((days.month == 12) & (days.day > 8) & (days.day < 25))
    logs += 0.5 * days.isin(
        pd.to_datetime(["2022-01-17", "2023-01-16", "2022-02-21", "2023-02-20"])
    )
    log_price = np.where(random.random((12, 64)) < 0.15, -0.3, 0).repeat(7, axis=1)
    sales = (
        random.poisson(np.exp(logs - 2.5 * log_price + 0.12 * random.standard_t(4, shape))) * 1.0
    )
    store, product = np.divmod(np.arange(12), 6)
    labels = pd.DataFrame({"group_id": store, "product_id": product, "category": ""}).astype(str)
    full = np.ones(shape)
    return Series(labels, Calendar(days, 1, "US"), len(days), sales, sales, full, full, log_price)
