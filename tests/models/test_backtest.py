"""The backtest's origins and scores, and that nothing leaks into it from the held-out bins."""

import numpy as np
import pandas as pd
import pytest

from lmsql.forecast.forecasters import FORECASTERS
from tests.models.building import build, simulated

WEEKS, HELD_OUT = 40, 8
CUTOFF = pd.Timestamp("2023-01-02") + pd.Timedelta(weeks=WEEKS - HELD_OUT)
KEYS = ["group_id", "bin", "product_id"]
SETTINGS = {
    "forecaster": "boosted",
    "features": ["log_price", "display"],
    "arrival_features": ["trend", "holiday"],
    "min_product_share": 0.12,
    "estimator": "poisson",
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    files = simulated(
        tmp_path_factory.mktemp("files"), groups=2, products=6, weeks=WEEKS, arrivals=30
    )
    lines = files["transactions"].assign(quantity=1.0)
    week = lines.sold_at.dt.isocalendar().week
    lines["display"] = ((week + lines.product_id.str.len()) % 5 == 0).astype(float)
    return {"transactions": lines, "calendar": files["calendar"]}


@pytest.fixture(scope="module")
def shop(tmp_path_factory, sources):
    return build(tmp_path_factory.mktemp("shop"), "+lm_backtest", **sources, **SETTINGS)


def table(shop, name):
    return shop.frame(
        f"from {'fit' if name.startswith('fit') else 'intermediate'}.{name} order by all"
    )


def test_another_future_gives_the_same_forecast(tmp_path, sources, shop):
    """Other quantities, another long tail, other hours, and a product that was never seen."""
    lines = sources["transactions"].copy()
    future = lines.sold_at >= CUTOFF
    rarest = lines.groupby("group_id").product_id.transform(lambda ids: ids.value_counts().idxmin())
    lines.loc[future, "quantity"] = np.where((lines.product_id == rarest)[future], 500, 3)
    is_moved = future & (lines.sold_at.dt.normalize() < lines.sold_at.max().normalize())
    lines.loc[is_moved, "sold_at"] = lines.sold_at.dt.normalize() + pd.Timedelta(minutes=190)
    # One id in both groups would make them one family, which holds for all origins.
    launch = lines[future].assign(product_id="new in " + lines.group_id, price=99.0)
    other = build(
        tmp_path,
        "+lm_backtest",
        **sources | {"transactions": pd.concat([lines, launch])},
        **SETTINGS,
    )

    assert set(table(other, "int_past_bins").product_id) != set(
        table(shop, "int_past_bins").product_id
    )
    for name in ("int_backtest_bins", "int_backtest_future", "fit_backtests"):
        pd.testing.assert_frame_equal(table(other, name), table(shop, name))


def test_training_bins_equal_a_build_that_never_had_the_future(tmp_path, sources, shop):
    past = sources["transactions"].query("sold_at < @CUTOFF")
    earlier = build(tmp_path, "+int_past_bins", **sources | {"transactions": past}, **SETTINGS)
    training = table(shop, "int_backtest_bins").query("split == 'backtest'").drop(columns="split")
    assert (training.availability < 1).any() and "(other)" in set(training.product_id)
    # A backtest finds its stock-outs from daily totals, and a build from the times of day.
    columns = [*KEYS, "exposure", "sales", "price", "display", "trend", "holiday"]
    pd.testing.assert_frame_equal(
        training[columns].reset_index(drop=True), table(earlier, "int_past_bins")[columns]
    )


def test_stockouts_inferred_from_held_out_sales_are_not_foreseen(shop):
    held_out = table(shop, "int_past_bins").query("bin >= @CUTOFF")
    assert (held_out.availability < 1).any()
    future = table(shop, "int_backtest_future")
    assert future.available.all() and set(future.availability) == {1}


def test_the_origins_roll_back_while_half_of_the_history_is_left(shop):
    firsts = table(shop, "fit_backtests").groupby("split").bin.agg(["min", "nunique"])
    assert firsts["min"].to_dict() == {
        "backtest": CUTOFF,
        "backtest_2": CUTOFF - pd.Timedelta(weeks=HELD_OUT),
    }
    assert set(firsts["nunique"]) == {HELD_OUT}


def test_scores(shop):
    outcomes = table(shop, "int_past_bins").query("available")[[*KEYS, "sales"]]
    rows = table(shop, "fit_backtests").merge(outcomes, on=KEYS)
    scores = shop.frame("from marts.lm_backtest").set_index(["group_id", "model"])
    columns = {"lmsql": "expected_sales"} | {each.name: each.column for each in FORECASTERS}
    assert len(scores) == 2 * len(columns) and set(scores.n_origins) == {2}
    for (group, model), score in scores.iterrows():
        own = rows[rows.group_id == group]
        predicted = own[columns[model]]
        assert score.wmape == pytest.approx((predicted - own.sales).abs().sum() / own.sales.sum())
    by_model = scores.wmape.groupby("model").mean()
    assert by_model["lmsql"] == by_model["boosted"] < by_model["product_mean"]
