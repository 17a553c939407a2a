"""The report as a file: any warehouse, any names, any size, any screen."""

import duckdb
import pytest
import yaml

from lmsql.replay.tables import TABLES as REPLAY_TABLES
from lmsql.report import queries, spans
from lmsql.report.sources import SOURCES
from tests.export.support import AWKWARD_IDS, lmsql, write_project
from tests.releases.golden import ROOT
from tests.releases.released import WAREHOUSE, each_release, released_project, rows
from tests.report.reading import cells, click, download, figures, names, settled, text


def tour(page):
    """Opens every tab, and the first link of its table."""
    for tab in page.locator("#tabs a").all_inner_texts():
        yield click(page, "#tabs", tab)
        if page.locator("#view tbody a").count():
            page.locator("#view tbody a").first.click()
            yield settled(page)


def assert_reads_well(page):
    for view in tour(page):
        shown = text(view, "main")
        assert not [word for word in ("NaN", "undefined", "null", "∞", "[object") if word in shown]
        assert view.evaluate("document.documentElement.scrollWidth <= innerWidth"), view.url


def test_every_column_that_may_be_missing_is_one_that_the_marts_have():
    """A renamed column would otherwise vanish from the page without a word."""
    described = {
        f"marts.{model['name']}": {column["name"] for column in model.get("columns", [])}
        for path in (ROOT / "models/marts").rglob("*.yml")
        for model in yaml.safe_load(path.read_text(encoding="utf-8")).get("models", [])
    } | {f"marts.{name}": set(columns) for name, (_, columns) in REPLAY_TABLES.items()}
    for table, columns in SOURCES.values():
        if table.startswith("marts."):
            assert set(columns) <= described[table], table
        else:
            assert list((ROOT / "models").rglob(f"{table.partition('.')[2]}.*"))


def test_every_view_fits_a_phone(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 360, "height": 700})
    assert cells(page, "costliest")[0] == ["Dark High Street", "$780", "Order 24"]
    assert_reads_well(page)


@each_release
def test_a_warehouse_of_each_release(release, visit, tmp_path):
    project = released_project(release, tmp_path, with_warehouse=True)
    lmsql("report", project)
    page = visit(project / "target" / "report.html")
    losses = rows(project / WAREHOUSE, "select group_id, stockout_lost_revenue from marts.lm_fits")
    shown = {row["Group"]: float(row["Revenue lost"]) for row in download(page, "categories")}
    assert shown == pytest.approx(dict(losses), rel=1e-3)
    page.locator("#costliest tbody a").first.click()
    assert settled(page).locator(".month [title]").count()
    assert_reads_well(page)


def test_the_keyboard_reaches_a_view_and_sorts_its_table(visit, report):
    page = visit(report)
    for key in ("Tab", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert text(settled(page), ":focus") == "Stores"
    assert page.title().startswith("Stores · ")
    page.get_by_role("button", name="Store", exact=True).press("Enter")
    assert names(page, "places") == ["Harbour", "High Street"]
    assert text(page, "[aria-sort=ascending]").startswith("Store")


def test_users_text_stays_text_on_the_page_and_in_downloads(visit, make_report):
    ids = [*AWKWARD_IDS, "</script><!--", "<img src=x onerror=alert(1)>", "__proto__", " +1", "-x"]
    listed = ", ".join("'" + name.replace("'", "''") + "'" for name in ids)
    tag = ids[5].replace("'", "''")
    statements = f"""
        insert into marts.lm_demand by name
        select 's1 / Tea' as group_id, unnest([{listed}]) as product_id,
            timestamp '2025-01-06' as bin, 1 as sales, 1 as stockout_lost_sales;
        update marts.lm_groups set store_name = '{tag}', category = '=' || category;
        update marts.lm_alerts set message = '{tag}', kind = 'constructor';
        update marts.lm_forecast set scenario = '{tag}' where scenario = 'sale';
    """
    page = visit(make_report(statements, "--title", ids[5]), "#view=products&by=store")
    saved = download(page, "products")
    formulas = {"=1+1", "@shop", " +1", "-x"}
    assert {f"'{name}" if name in formulas else name for name in ids} < {
        row["Product id"] for row in saved
    }
    assert {row["Category"] for row in saved} == {"'=Tea", "'=Coffee"}
    for name in ids[5:]:
        links = page.locator("#products tbody a")
        links.nth(links.all_text_contents().index(name)).click()
        assert settled(page).text_content("#heading") == name
        page.go_back()
        settled(page)
    assert all(not view.locator("img, main script").count() for view in tour(page))
    assert page.title().endswith(ids[5])


def test_namesakes_are_told_apart(visit, make_report):
    statements = """
        update marts.lm_products set name = 'Tea' where category = 'Tea';
        update marts.lm_groups set store_name = 'Leeds'
    """
    assert cells(visit(make_report(statements)), "costliest")[1][:2] == [
        *("Tea (green)", "Leeds (s1)")
    ]


def test_ten_thousand_groups_are_all_counted_and_it_says_what_it_left_out(
    visit, make_report, monkeypatch
):
    monkeypatch.setattr(spans, "MOST_CELLS", 25_000)
    monkeypatch.setattr(queries, "PRODUCT_POINTS", 60)
    statements = """
        create temp view more as select 'store ' || n as group_id, n from range(1, 9997) as t(n);
        insert into marts.lm_fits by name
        select group_id, 'ok' as status, 'firm' as stockout_confidence, n as stockout_lost_sales,
            n / 1000 as stockout_lost_revenue
        from more;
        insert into marts.lm_demand by name
        select group_id, 'p' as product_id, timestamp '2025-01-06' as bin, n as stockout_lost_sales,
            n / 1000 as stockout_lost_revenue
        from more;
    """
    page = visit(make_report(statements, "--top", 2))
    assert text(page, "#cost .headline") == "about $52,200"  # 2,223 + 9,996 × 9,997 / 2,000
    left_out = text(page, "#left-out")
    assert "steps of 13 weeks, and only the 2 costliest or best-selling of 10,004" in left_out
    page.locator("#costliest tbody a").nth(2).click()
    assert "only the costliest" in text(settled(page), "#no-detail")

    click(page, "#tabs", "Statistics")
    assert text(page, "#groups .place") == "1–25 of 10,000"
    assert page.locator("*").count() < 1500
    page.get_by_role("button", name="Next").click()
    assert names(page, "groups")[0] == "store 9975"
    assert len(download(page, "groups")) == 10_000
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert text(page, "#groups .place") == "1–2,000 of 10,000"
    page.fill("#groups input", "4321 STORE")
    assert "--top" in text(click(page, "#groups", "store 4321"), "#no-charts")


def test_a_long_hourly_history_is_averaged_by_day(visit, make_report):
    statements = """
        delete from marts.lm_market; delete from marts.lm_demand;
        insert into marts.lm_market by name
        select 's1 / Tea' as group_id, timestamp '2025-01-01' + to_hours(n) as bin, n % 24 as sales
        from range(2400) as hours(n)
    """
    page = visit(make_report(statements), "#group=s1+/+Tea")
    assert "Units per hour, averaged by day" in text(page, "#sales")
    assert figures(page, "sales")["2025-01-01"] == {"Sold": 11.5}


@pytest.mark.parametrize(
    "statements",
    [
        """
        drop table marts.lm_backtest; delete from marts.lm_forecast; delete from marts.lm_orders;
        delete from marts.lm_market where bin > '2025-01-06';
        delete from marts.lm_demand where bin > '2025-01-06';
        update marts.lm_market set expected_arrivals = 'inf';
        update marts.lm_fits set gap = 'nan', status = 'failed', lost_share = null;
        insert into marts.lm_fits by name select 'idle' as group_id, 'skipped' as status
        """,
        "delete from marts.lm_fits; delete from marts.lm_market; delete from marts.lm_demand",
    ],
    ids=["one bin and odd numbers", "no groups"],
)
def test_thin_warehouses(visit, make_report, statements):
    assert_reads_well(visit(make_report(statements)))


@pytest.mark.parametrize(
    ("tables", "status", "message"),
    [((), 2, "no marts.lm_fits"), (("fits", "market", "demand"), 1, "lack something")],
)
def test_missing_marts_are_explained_and_the_old_report_is_kept(tmp_path, tables, status, message):
    with duckdb.connect(write_project(tmp_path)) as connection:
        connection.execute("create schema marts")
        for name in tables:
            connection.execute(f"create table marts.lm_{name} (other integer)")
    (tmp_path / "old.html").write_text("old")
    assert message in lmsql("report", tmp_path, "-o", tmp_path / "old.html", status=status)
    assert (tmp_path / "old.html").read_text() == "old"
