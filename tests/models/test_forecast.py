"""Forecasts in a project: the track record, launches, bounds, and shops too large for one chunk."""

import numpy as np
import pandas as pd
import pytest

from lmsql.plugin.steps import forecast_inputs, forecasts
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


def build_families(folder, **more):
    """Each store sells products of its own, so it is a family by itself."""
    sales = weekly_sales().assign(product_id=lambda rows: rows.group_id + rows.product_id)
    shop = build(folder, "+lm_forecast +lm_backtest", transactions=sales, horizon=3, **more)
    return [
        shop.frame(f"from {name} order by all")
        for name in ("fit.fit_backtests", "marts.lm_forecast")
    ]


def test_chunks_change_nothing_and_backtests_rerun_only_on_a_change(tmp_path, monkeypatch):
    def counted(*given):
        learnt.append(given[-1])
        return learn(*given)

    learn, learnt = forecasts.learn, []
    monkeypatch.setattr(forecasts, "learn", counted)
    monkeypatch.setattr(forecast_inputs, "SAMPLE_CELLS", 150)
    together = build_families(tmp_path, forecaster="boosted")
    assert learnt == [True] * 3 + [False] and together[0].boosted.notna().any()

    learnt.clear()
    monkeypatch.setattr(forecast_inputs, "CHUNK_CELLS", 1)
    monkeypatch.setattr(chunked_rows, "MOST_PASSES", 0)
    apart = build_families(tmp_path, forecaster="boosted")
    assert learnt == [False]
    for found, expected in zip(apart, together, strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9)

    assert build_families(tmp_path, forecaster="model")[0].boosted.isna().all()
