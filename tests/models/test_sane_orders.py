"""Orders of shops that are short, stubbed or half empty, and what the second opinion says."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from lmsql.forecast.outlook import Outlook
from lmsql.report.summary.lines import summary
from tests.models.building import build, totals

MARTS = "+lm_orders +lm_forecast +lm_forecast_method"


@pytest.mark.parametrize(("days", "bin"), [(62, "month"), (15, "week")])
def test_a_short_flat_history_that_ends_in_a_stub_is_forecast_flat(tmp_path, days, bin):
    sales = totals("g", "p", np.arange(days) - 2 * (bin == "month"), 12)
    shop = build(tmp_path, "+lm_orders", transactions=sales, bin=bin, second_opinion=False)
    [row] = shop.frame("from marts.lm_orders").itertuples()
    assert row.expected_demand == pytest.approx(9 * 12, rel=0.01)
    assert 108 <= row.order_up_to < 180


def test_what_a_rotating_range_holds_today_gets_the_service_asked_for(tmp_path):
    """Each product is in the machine for runs of four weeks, half of the time, and nobody says."""
    random, weeks = np.random.default_rng(0), np.arange(38)
    is_in = (random.random((120, 11)) < 0.5).repeat(4, axis=1)
    units = random.poisson(6 * np.array([own[n % 4 :][:38] for n, own in enumerate(is_in)]))
    sales = pd.concat(
        totals(f"machine {n // 12}", f"snack {n:03}", 7 * weeks[:36], own[:36])
        for n, own in enumerate(units)
    )
    shop = build(
        tmp_path,
        "+lm_orders",
        transactions=sales.query("quantity > 0"),
        lead_time_days=7,
        second_opinion=False,
    )
    orders = shop.frame("from marts.lm_orders where order_up_to > 0")
    sold = units[orders.product_id.str[-3:].astype(int)]
    assert len(orders) > 60 and (orders.order_up_to >= orders.expected_demand).all()
    # Nothing foretells the return of one that is out of the machine.
    assert (sold[:, 36:].sum(axis=1) <= orders.order_up_to)[sold[:, 35] > 0].mean() >= 0.95


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A build whose forecaster gets the first product a thousand times too high."""
    random, sound = np.random.default_rng(0), Outlook.demand
    sales = pd.concat(totals("g", name, range(70), random.poisson(12, 70)) for name in "ab")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Outlook, "demand", lambda *given: sound(*given) * [[1000], [1]])
        folder = tmp_path_factory.mktemp("faulty")
        return build(folder, MARTS, transactions=sales, backtest_bins=0, country="GB")


def test_an_absurd_forecast_is_replaced_and_its_rows_say_so(faulty):
    forecast = faulty.frame("from marts.lm_forecast").set_index("product_id")
    orders = faulty.frame("from marts.lm_orders").set_index("product_id")
    assert forecast.expected_sales.tolist() == pytest.approx([84] * 16, rel=0.1)
    assert forecast.sales_high.max() < 130 and orders.order_up_to.between(115, 170).all()
    assert forecast.second_opinion["a"].str.contains("far from recent sales").all()
    assert orders.second_opinion["a"] in orders.caveat["a"]
    assert forecast.second_opinion["b"].isna().all() and pd.isna(orders.second_opinion["b"])


def test_the_last_lines_of_a_build_count_those_rows(faulty):
    with duckdb.connect(faulty.path, read_only=True) as connection:
        marts = {name: f"marts.{name}" for name in ("lm_orders", "lm_forecast")}
        said = " ".join(summary(connection, marts, ""))
    assert "8 of 16 rows in marts.lm_forecast and 1 of 2 rows in marts.lm_orders" in said


def test_a_country_without_its_region_is_asked_for_it(faulty):
    assert "GB-ENG" in faulty.value("select caveat from marts.lm_forecast_method")
