"""Forecasts in a project: the track record, launches, bounds, and shops too large for one chunk."""

import numpy as np
import pandas as pd
import pytest

from lmsql.compute.settings import Compute
from lmsql.plugin.steps import forecast_chunks, forecast_inputs, forecasts
from lmsql.plugin.storage import chunked_rows
from tests.models.building import build, day, offers, totals

WEEKS = np.arange(30)
LEVELS = {"tea": 40, "coffee": 200, "cocoa": 20}
SELECT = "+lm_forecast_accuracy +lm_elasticities"


def weekly_sales():
    """Four stores. Every slope is -2, and the last store has never sold coffee."""
    random, rows = np.random.default_rng(0), []
    for store in "abcd":
        for product, level in LEVELS.items():
            price = random.choice([1.6, 2.0, 2.0], len(WEEKS))
            quantity = random.poisson(level * (price / 2) ** -2)
            rows.append(totals(store, product, 7 * WEEKS, quantity, price))
    return pd.concat(rows).query("group_id != 'd' or product_id != 'coffee'")


def build_through(folder, weeks, **more):
    return build(
        folder,
        SELECT,
        transactions=weekly_sales().query("sold_at < @day(7 * @weeks)"),
        offers=offers(("d", "coffee", 7 * 30, None, True, 2.0)),
        group_options={"a": {"bounds": {"log_price[tea]": [-1, 0]}}},
        **{"horizon": 3, "backtest_bins": 0, "estimator": "poisson", "forecast_history": 2} | more,
    )


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    """The warehouse after builds on 27, 28 and 30 weeks and on 30 again, and each one's history."""
    folder, histories = tmp_path_factory.mktemp("shop"), []
    for weeks in (27, 28, 30, 30):
        shop = build_through(folder, weeks)
        histories.append(shop.frame("from marts.lm_forecast_history order by all"))
    return shop, histories


def test_the_history_keeps_the_latest_origins_as_they_were_published(builds):
    _, (first, second, third, again) = builds
    pd.testing.assert_frame_equal(second[second.origin == day(7 * 27)], first)
    assert set(third.origin) == {day(7 * 28), day(7 * 30)}
    pd.testing.assert_frame_equal(again, third)


def test_accuracy_sets_past_forecasts_beside_what_sold(builds):
    shop, histories = builds
    rows = shop.frame("from marts.lm_forecast_accuracy order by all")
    sold = weekly_sales().rename(columns={"sold_at": "bin"}).drop(columns="price")
    expected = histories[1].query("origin == @day(7 * 28)").merge(sold)
    assert len(rows) == 11 * 2 and set(rows.lead) == {1, 2}
    assert rows.sales.tolist() == expected.quantity.tolist()
    assert rows.expected_sales.tolist() == expected.expected_sales.tolist()


def test_a_launch_is_forecast_from_other_stores_and_marked(builds):
    rows = builds[0].frame("from marts.lm_forecast where product_id = 'coffee' and lead = 3")
    launch, known = rows[rows.group_id == "d"].iloc[0], rows[rows.group_id == "b"].iloc[0]
    assert launch.is_extrapolated and not known.is_extrapolated and launch.price == 2
    assert launch.sales_low < 200 < launch.sales_high and launch.sales_sd > 2 * known.sales_sd
    assert launch.expected_sales == pytest.approx(200, rel=0.5)


def test_a_bound_holds_for_its_own_group_and_product(builds):
    own = builds[0].frame("from marts.lm_elasticities where product_id = price_of_product_id")
    is_bound = (own.group_id == "a") & (own.product_id == "tea")
    assert own.elasticity[is_bound].tolist() == [-1]
    assert own.elasticity[~is_bound].tolist() == pytest.approx([-2] * 11, abs=0.4)


def test_groups_forecast_in_chunks_get_much_the_same_forecast(builds, tmp_path, monkeypatch):
    monkeypatch.setattr(forecast_inputs, "NUMBERS_AT_ONCE", 5000)
    sql = "from marts.lm_forecast where group_id < 'd' order by group_id, product_id, bin"
    chunked = build_through(tmp_path, 30, forecaster="boosted").frame(sql).expected_sales
    assert chunked.tolist() == pytest.approx(builds[0].frame(sql).expected_sales.tolist(), rel=0.2)


def test_threads_and_chunks_that_wait_on_disk_change_no_bit(tmp_path, monkeypatch):
    def results():
        shop = build_through(tmp_path, 30, forecaster="boosted", backtest_bins="auto")
        tables = ("fit.fit_backtests", "marts.lm_forecast", "marts.lm_elasticities")
        return [shop.frame(f"from {table} order by all") for table in tables]

    monkeypatch.setattr(forecast_inputs, "NUMBERS_AT_ONCE", 5000)
    in_turn = results()
    monkeypatch.setattr(chunked_rows, "MOST_PASSES", 0)
    monkeypatch.setattr(
        forecasts, "drafts", lambda splits, _: forecast_chunks.drafts(splits, Compute(workers=3))
    )
    assert in_turn[0].split.nunique() == 3 and in_turn[0].boosted.notna().any()
    for found, expected in zip(results(), in_turn, strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
