"""Orders by supplier, on the marts of a real build."""

import pytest

from tests.export.support import lmsql
from tests.models.supplied_shop import ODD, build_shop
from tests.report.reading import cells, click, download, settled, text


@pytest.fixture(scope="module")
def supplied(tmp_path_factory):
    project = tmp_path_factory.mktemp("supplied")
    build_shop(
        project,
        "+lm_purchase_orders +lm_overstock +lm_products +lm_groups +lm_market +lm_fits +lm_demand",
    )
    lmsql("report", project)
    return project / "target" / "report.html"


def card_of(page, name):
    """Opened, and with an id to read it by."""
    card = page.locator(".supplier", has=page.locator("summary b", has_text=name))
    card.evaluate("(node) => { node.open = true; node.id = 'chosen'; }")
    card.locator("table").wait_for()
    return card


def test_a_quantity_can_be_changed_explained_and_downloaded(visit, supplied):
    page = visit(supplied, "#view=orders")
    card = card_of(page, "near")
    assert "Topped up" in text(page, "#chosen > summary") and card.locator(".caution").is_hidden()
    card.get_by_role("button", name="Why").first.click()
    card.locator("canvas").first.wait_for()
    assert "to reach the supplier's minimum" in text(page, "#chosen .why")

    card.get_by_label("Quantity of near a").fill("30")
    card.get_by_label("Quantity of near b").fill("0")
    assert "1 line, 30 units, $30.00" in text(page, "#chosen > summary")
    assert "below the supplier's minimum of $250.00" in text(page, "#chosen .caution")
    [line] = download(page, "chosen")
    assert [line[name] for name in ("product_id", "quantity", "packs", "due_date")] == [
        *("near a", "30", "5", "2024-05-17")
    ]

    card.locator("summary", has_text="Figures").first.click()
    stock = {row[0]: row for row in cells(settled(page), "chosen .why")}
    assert 40 < float(stock["17 May 2024"][3]) < 60 and stock["17 May 2024"][4] == "30"


def test_names_stay_text_and_overstock_is_listed(visit, supplied):
    page = visit(supplied, "#view=orders")
    card_of(page, "Ødd")
    assert download(page, "chosen")[0]["name"] == f"'{ODD}"
    click(page, "#tabs", "Overstock")
    assert "South is short of it" in cells(page, "overstock")[0][0]


def test_a_category_narrows_an_orders_lines_but_not_its_download(visit, make_report):
    statements = """
        create table marts.lm_purchase_orders as
        select 's1' as store, 'ready' as status, 3 as lines, null::timestamp as order_at
    """
    page = visit(make_report(statements), "#view=orders&category=Tea")
    card_of(page, "No supplier")
    assert [row[0] for row in cells(page, "chosen")] == ["Green", "Black"]
    assert "3 lines, 84 units" in text(page, "#chosen > summary")
    assert [line["product_id"] for line in download(page, "chosen")] == ["dark", "green", "black"]
