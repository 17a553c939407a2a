"""`lmsql replay` on a small shop, and again once its later sales have been changed."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.replay.stage import Stage
from tests.models.building import Warehouse, day, totals, write_project

pytestmark = pytest.mark.slow

DAYS, FIRST, CHANGED = 133, 91, 112
GROUPS = {"tea": ["green", "black"], "milk": ["whole", "oat"], "soup": ["leek", "pea"]}
PRODUCTS = pd.DataFrame(
    {
        "product_id": ["green", "black", "whole", "oat", "leek", "pea"],
        "cost": [1, 1, 1, 1, 1, None],
        "supplier_id": ["leaf", "leaf", "dairy", "dairy", None, None],
        "pack_size": [12, 12, None, None, None, None],
        "shelf_life_days": [None, None, 3, 3, None, None],
    }
)
SUPPLIERS = pd.DataFrame(
    {
        "supplier_id": ["leaf", "dairy"],
        "lead_time_days": [3, 1],
        "order_days": ["Tue", "Mon-Sat"],
        "min_order_units": [360, None],
    }
)
OVERRIDES = pd.DataFrame(
    {
        "product_id": ["leek", "pea"],
        "valid_from": [day(98), None],
        "valid_to": [day(99), None],
        "order_quantity": [7, 5],
    }
)


def sources(is_changed):
    """Green tea is out of stock until the eve of the first order, and again in the last weeks."""
    random, days, sales, counts = np.random.default_rng(0), np.arange(DAYS), [], []
    is_later = is_changed & (days >= CHANGED)
    for group, products in GROUPS.items():
        for product in products:
            is_out = (product == "green") & ((abs(days - 73) < 4) | (abs(days - 122) < 3))
            is_out |= (product == "pea") & is_later
            units = random.poisson(20, DAYS) * ~is_out * np.where(is_later, 3, 1)
            sales.append(totals(group, product, days, units, np.where(is_later, 1.5, 2)))
            if group != "soup":
                at = day(days + 1) - pd.Timedelta(minutes=1)
                counts.append(sales[-1].assign(counted_at=at, on_hand=50 * ~is_out))
    sales.append(totals("tea", "mint", days[is_later]))
    return {
        "transactions": pd.concat(sales).query("quantity > 0"),
        "stock": pd.concat(counts)[["group_id", "product_id", "counted_at", "on_hand"]],
        "products": PRODUCTS.assign(status=[None] * 5 + ["discontinued" if is_changed else None]),
        "suppliers": SUPPLIERS,
        "overrides": OVERRIDES,
    }


def replayed(folder, is_changed):
    given = write_project(folder, **sources(is_changed), currency="EUR", backtest_bins=0)

    def lmsql(*words, status=0, **changes):
        where = "--project-dir", str(folder), "--vars", json.dumps(given | changes)
        result = CliRunner().invoke(main, [*words, *where], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return " ".join(result.output.split())

    found, read = SimpleNamespace(lmsql=lmsql), Stage.read

    def spying(built, earlier, days):
        found.morning = earlier.sql("from intermediate.int_order_inputs").df()
        found.stage = read(built, earlier, days)
        return found.stage

    lmsql("run", "--select", "+int_order_inputs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stage, "read", spying)
        found.said = lmsql("replay", "--days", str(DAYS - FIRST))
    found.frame = Warehouse(folder / "warehouse" / "lmsql.duckdb").frame
    found.orders = found.frame("from marts.lm_replay_orders order by all")
    return found


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return replayed(tmp_path_factory.mktemp("replay"), is_changed=False)


def test_changing_later_sales_changes_no_earlier_order(shop, tmp_path):
    changed = replayed(tmp_path, is_changed=True)
    before, after = (own.orders["order_at"] <= day(CHANGED) for own in (shop, changed))
    assert shop.orders[before]["order_quantity"].gt(0).sum() > 100
    assert shop.orders[before].to_dict("records") == changed.orders[after].to_dict("records")
    later = [own.query("rule == 'lmsql'") for own in (shop.orders[~before], changed.orders[~after])]
    assert later[1]["order_quantity"].sum() > 1.2 * later[0]["order_quantity"].sum()
    assert "of the units sold are left out" in changed.said


def test_the_first_order_is_made_from_what_that_mornings_build_had(shop):
    stage = shop.stage
    morning = stage.supply.products[["product_id"]].merge(shop.morning)
    coming = stage.forecasts.afresh().on(SimpleNamespace(now=0), 8).days
    for found, name in zip(coming, ("demand", "passing_variance", "lasting_sd"), strict=False):
        assert found == pytest.approx(np.array([own[:8] for own in morning[name]]), rel=0.02)
    rows, first = np.arange(len(morning)), (stage.supply.due >= 0).argmax(axis=1)
    due, next_due = stage.supply.due[rows, first], stage.supply.next_due[rows, first]
    assert due.tolist() == morning["lead_days"].tolist()
    assert (next_due - due).tolist() == morning["review_days"].tolist()


def test_the_rules_meet_the_same_demand_and_actual_is_what_the_shop_did(shop):
    rows = shop.frame("from marts.lm_replay")
    assert rows["demand"].to_numpy() == pytest.approx(rows["sales"] + rows["lost_sales"])
    assert rows.groupby("group_id").apply(
        lambda own: np.ptp(own.groupby("rule")["demand"].sum())
    ).max() == pytest.approx(0, abs=1e-4)
    actual = rows.query("rule == 'actual'").set_index("product_id")
    sold = sources(False)["transactions"].loc[lambda own: own["sold_at"] >= day(FIRST)]
    assert sorted(actual.index) == ["black", "green", "oat", "whole"]
    assert actual["sales"].equals(sold.groupby("product_id")["quantity"].sum()[actual.index] * 1.0)
    assert actual["mean_stock"]["green"] == pytest.approx(50 * 37 / 42, abs=0.1)
    assert actual["lost_sales"]["green"] == pytest.approx(100, rel=0.3)
    assert actual["profit"]["black"] == pytest.approx(
        actual["sales"]["black"] - 50 * 0.25 * 42 / 365, abs=0.01
    )
    assert rows[rows["profit"].isna()]["product_id"].unique().tolist() == ["pea"]


@pytest.mark.parametrize("rule", ["lmsql", "textbook"])
def test_suppliers_terms_shelf_life_and_dated_overrides_are_kept(shop, rule):
    orders = shop.orders[shop.orders["rule"] == rule]
    tea = orders[orders["group_id"] == "tea"]
    assert set(tea["order_at"].dt.day_name()) == {"Tuesday"}
    assert set(tea["due_at"].dt.day_name()) == {"Friday"}
    assert (tea["order_quantity"] % 12 == 0).all()
    units = tea.groupby("order_at")["order_quantity"].sum()
    assert units[units > 0].min() >= 360
    soup = orders.set_index(["product_id", "order_at"])["order_quantity"]
    assert soup["leek"].eq(7).tolist() == (soup["leek"].index == day(98)).tolist()
    assert soup["pea"].median() > 100  # a quantity without a date is for today
    milk = orders[orders["product_id"] == "whole"].set_index("order_at")
    fresh = milk.set_index("due_at")["order_quantity"].asfreq("D", fill_value=0).rolling(3).sum()
    assert not (milk["on_hand"] - fresh).gt(0).any()


def test_the_answer_is_in_money_with_ranges_and_the_curve_passes_through_it(shop):
    summary = shop.frame("from marts.lm_replay_summary").set_index(["versus", "measure"])
    assert len(summary) == 8 and (summary["difference_low"] <= summary["difference"]).all()
    assert (summary["difference"] <= summary["difference_high"]).all()
    revenue = shop.frame("select sum(revenue) from marts.lm_replay where rule = 'textbook'")
    assert summary["other"]["textbook", "sales"] == pytest.approx(revenue.iloc[0, 0])
    for message in shop.frame("from marts.lm_replay_lines")["message"]:
        assert message in shop.said
    assert "on the 4 products with counts" in shop.said and "(range €" in shop.said
    assert "could flatter" in shop.said
    curve = shop.frame("from marts.lm_replay_curve where rule = 'lmsql' order by service_level")
    assert curve["mean_stock"].is_monotonic_increasing
    assert curve["lost_sales"].iloc[0] > curve["lost_sales"].iloc[-1]
    [chosen] = curve[curve["is_chosen"]]["stock_value"]
    assert chosen == pytest.approx(summary["lmsql"]["textbook", "stock"])


def test_too_long_a_replay_is_refused_with_the_longest_that_would_do(shop):
    assert "Use --days 95 or fewer" in shop.lmsql("replay", "--days", "96", status=1)


def test_a_later_build_marks_the_replay_as_out_of_date(shop):
    assert shop.frame("from marts.lm_replay")["is_current"].all()
    shop.lmsql("run", "--select", "int_today", service_level=0.9)
    assert not shop.frame("from marts.lm_replay")["is_current"].any()
    assert shop.frame("from marts.lm_replay_lines")["kind"][0] == "stale"
