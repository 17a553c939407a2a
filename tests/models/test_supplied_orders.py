"""Orders under suppliers' terms, open orders and shelf life, in one build."""

import shutil

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.testing import build_warehouse
from tests.models.building import Warehouse, day
from tests.models.supplied_shop import DAYS, ODD, ODD_SUPPLIER, TODAY, build_shop


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build_shop(tmp_path_factory.mktemp("supplied"))


@pytest.fixture(scope="module")
def orders(built):
    rows = built.frame("from marts.lm_orders where store = 'North'")
    return rows.set_index("product_id").fillna({"caveat": ""})


@pytest.fixture(scope="module")
def sent(built):
    return built.frame("from marts.lm_purchase_orders where store = 'North'").set_index(
        "supplier_id"
    )


def test_nothing_is_ordered_for_shoppers_who_will_have_left(orders):
    empty = orders.loc["empty"]
    assert empty["lost_before_delivery"] == pytest.approx(14 * 20, 0.1)
    assert 140 < empty["order_quantity"] < 180 and empty["order_up_to"] > 420
    assert empty["chance_of_lasting"] == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    ("product", "counted_on"),
    {"plain": 0, "dated": 80, "bare": 80, "both": 80, "late": 80, "far off": 0, "lost": 0}.items(),
)
def test_open_orders_count_from_their_dates_and_once(orders, product, counted_on):
    row = orders.loc[product]
    assert row["order_quantity"] == pytest.approx(row["order_up_to"] - 60 - counted_on, abs=4)


def test_a_product_that_sells_on_from_a_delivery_since_its_count_raises_no_alert(built, orders):
    assert 8 < orders.loc["came", "on_hand"] < 23 and "stopped" not in orders.loc["came", "caveat"]
    assert built.frame("from marts.lm_alerts where product_id = 'came'").empty


def test_an_overdue_order_is_chased(built, orders):
    alerts = built.frame("from marts.lm_alerts where kind = 'overdue_order'")
    said = alerts.set_index("product_id")["message"]
    assert sorted(said.index) == ["late", "lost"]
    assert "still counts" in said["late"] and "no longer" in said["lost"]
    assert orders.loc[["late", "lost"], "on_order"].tolist() == [80, 0]


@pytest.mark.parametrize(
    ("product", "days"),
    [("plain", (0, 2, 9)), ("wed", (0, 2, 5)), ("sunday", (0, 5, 12)), ("thu", (1, 2, 9))],
)
def test_order_days_delivery_days_and_closed_days_set_the_dates(orders, product, days):
    row = orders.loc[product]
    assert row[["order_at", "due_at", "next_due_at"]].tolist() == [day(DAYS + n) for n in days]
    assert row[["lead_time_days", "review_days"]].tolist() == [days[1] - days[0], days[2] - days[1]]


def test_a_product_that_is_not_due_shows_its_day_and_is_not_ordered(orders, sent):
    row = orders.loc["thu"]
    assert row["order_quantity"] == 0 < row["planned_quantity"] and "Thu 16 May" in row["message"]
    assert sent.loc["thu", ["status", "units"]].tolist() == ["not_due", 0]


def test_weekdays_are_read_or_reported(built, orders):
    rows = built.frame("from staging.stg_suppliers").set_index("supplier_id")
    assert list(rows.loc["wed and sat", "order_days"]) == [3, 6]
    assert list(rows.loc["wed and sat", "delivery_days"]) == [1, 2, 5]
    assert list(rows.loc["baker", "order_days"]) == list(range(1, 8))
    assert '"when it suits", cannot be read' in orders.loc["007", "caveat"]


def test_packs_and_limits_are_kept_to(orders):
    quantities = {"big pack": 0, "rare pack": 48, "floor": 300, "floor unneeded": 0, "told": 17}
    assert orders.loc[list(quantities), "order_quantity"].to_dict() == quantities
    display, narrow = orders.loc["display"], orders.loc["narrow"]
    left = display["stock_at_delivery"] - display["demand_after_delivery"]
    assert 30 <= left + display["order_quantity"] < 31.1
    assert 80 < narrow["stock_at_delivery"] + narrow["order_quantity"] <= 100
    assert narrow["limited_by"] == "max_stock" and narrow["expected_lost_sales"] > 30
    assert orders.loc["sure", "chance_of_lasting"] == pytest.approx(0.999, abs=0.0005)


def test_fresh_goods_are_ordered_for_profit_where_the_margin_is_known(orders):
    bread, milk = orders.loc["bread"], orders.loc["milk"]
    assert pd.isna(bread["on_hand"]) and 15 <= bread["order_quantity"] <= 21
    assert bread["expected_waste"] > 0.5 and bread["expected_lost_sales"] > 1
    # Of 100 that have not expired, 90 do tonight.
    assert (
        milk["on_hand"] == 100 and milk["stock_at_delivery"] <= 10 and milk["expected_waste"] > 70
    )
    assert orders.loc[["milk", "no cost", "plain"], "order_for"].tolist() == [
        *("profit", "service", "service")
    ]
    assert "needs a cost" in orders.loc["no cost", "caveat"]


def test_unknown_ages_are_inferred_from_the_rise_between_counts(built, orders):
    rows = built.frame(
        "from intermediate.int_stock_batches where product_id = 'cream' order by expires_at"
    )
    # The stock rose from 45 to 60 on a day that sold about 20.
    assert rows["quantity"].sum() == 60 and 25 < rows["quantity"].iloc[-1] < 50
    assert rows["expires_at"].iloc[-1] == TODAY + pd.Timedelta(days=3)
    assert "inferred" in orders.loc["cream", "caveat"]


def test_an_order_below_its_minimum_is_topped_up_or_waits(orders, sent):
    near, far = sent.loc["near"], sent.loc["far"]
    assert near["status"] == "topped_up" and 250 <= near["value"] < 256
    assert far[["status", "units"]].tolist() == ["waits", 0] and "Wait until" in far["message"]
    assert orders.loc["far a", ["order_quantity", "limited_by"]].tolist() == [0, "supplier_minimum"]


def test_purchase_orders_add_up_their_lines(orders, sent):
    units = orders.groupby("supplier_id", dropna=False)["order_quantity"].sum()
    assert sent["units"].sort_index().tolist() == units.sort_index().tolist()
    assert sent.loc[ODD_SUPPLIER, "lines"] == 1


def test_too_much_stock_is_valued_and_another_store_named(built):
    rows = built.frame("from marts.lm_overstock").set_index("product_id")
    kinds = {"heap": "slow", "milk": "expiring", "gone": "dead"}
    assert rows["kind"].drop("cream", errors="ignore").to_dict() == kinds
    assert 750 < rows.loc["heap", "excess_value"] < 1000 - 2 * 80
    assert rows.loc["heap", "short_store"] == "South" and rows.loc["gone", "excess_units"] == 40


def send(project, *flags):
    return CliRunner().invoke(main, ["orders", "--project-dir", str(project), *map(str, flags)])


def test_each_order_is_a_file_with_a_safe_name_and_text_as_text(built, sent, tmp_path):
    project = built.path.parents[1]
    assert "Wait until" in send(project, "--output", tmp_path / "csv").output
    files = {path.name: pd.read_csv(path, dtype=str) for path in (tmp_path / "csv").iterdir()}
    assert len(files) == (sent["lines"] > 0).sum() + 1
    near = files["2024-05-15_near_North.csv"]
    assert near["quantity"].astype(int).sum() == sent.loc["near", "units"]
    [odd] = files["2024-05-15_A-S-Ødd_North.csv"].itertuples()
    assert (odd.product_id, odd.name, odd.due_date) == ("007", f"'{ODD}", "2024-05-17")

    send(project, "--output", tmp_path / "xlsx", "--format", "xlsx", "--supplier", ODD_SUPPLIER)
    [path] = (tmp_path / "xlsx").iterdir()
    cells = openpyxl.load_workbook(path).active[2][:2]
    assert [(cell.value, cell.data_type) for cell in cells] == [("007", "s"), (ODD, "s")]
    assert "Did you mean 'near'" in send(project, "--supplier", "naer").output


def test_what_is_recorded_is_recorded_once_and_not_ordered_again(built, orders, tmp_path):
    project = shutil.copytree(built.path.parents[1], tmp_path / "shop")
    record = project / "placed_orders.csv"
    record.write_text(
        "group_id,product_id,quantity,ordered_at,due_at,supplier_id\n"
        "North / all week,plain,500,2024-05-06,2024-05-08,\n"
    )
    send(project, "--record")
    once = record.read_text()
    assert send(project, "--record").exit_code == 0 and record.read_text() == once
    record.write_text(once.replace("2024-05-08", "8 May"))
    assert "placed_orders.csv, line 2" in send(project, "--record").output
    record.write_text(once)

    later = Warehouse(build_warehouse(project, select="+lm_orders +lm_alerts"))
    assert later.value("select sum(order_quantity) from marts.lm_orders") == 0
    # Last week's order is in today's count, and nobody has to strike it off.
    plain = later.frame("from marts.lm_orders where product_id = 'plain' and store = 'North'")
    assert plain.loc[0, ["on_hand", "on_order"]].tolist() == [60, orders.order_quantity["plain"]]
    assert later.value("select count(*) from marts.lm_alerts where kind = 'overdue_order'") == 2
