"""The views behind the first screen."""

import pytest

from tests.report.reading import cells, choose, click, download, figures, names, text

GREEN = "#group=s1+/+Tea&product=green"
TEA = "#group=s1+/+Tea"


def test_a_product_has_its_advice_calendar_gainers_and_forecast(visit, report):
    page = visit(report, GREEN)
    assert text(page, "#scope") == "High Street · Tea · 6 Jan 2025 to 6 Jul 2025"
    assert "Probably out Green is probably out. Order Order it." in text(page, "#todo")
    # The shelf was filled before opening on 5 February.
    assert page.locator(".month [title]").evaluate_all("days => days.map(day => day.title)") == [
        "3 Feb 2025: out for part of the day",
        "4 Feb 2025: out all day",
        "5 Jul 2025: probably out all day",
        "6 Jul 2025: probably out all day",
    ]
    page.click("#calendar summary")
    page.locator("#calendar table").wait_for()
    assert cells(page, "calendar") == [
        ["5 Jul 2025", "Still out", "2 days", "Inferred, 80% likely", "6", "$12"],
        ["3 Feb 2025, 15:00", "5 Feb 2025, 07:00", "40 hours", "On record", "12", "$24"],
    ]
    assert cells(page, "gainers") == [["Nothing instead", "70%"], ["Black", "30%"]]
    assert "A rough split" in text(page, "#gainers")
    drawn = figures(page, "sales")
    assert drawn["2025-06-30"] == {
        **{"Lost to stock-outs": 8, "Sold": 100},
        **{"Forecast in the test": 120, "Forecast as published": 90},
    }
    assert drawn["2025-07-07"] == {
        **{"80% range, low": 105, "80% range, high": 116, "sale": 132, "Forecast": 110}
    }
    page.locator("#sales .u-over").hover(position={"x": 1, "y": 50})
    assert text(page, "#sales .tip") == "6 Jan 2025 Lost to stock-outs: 16 Sold: 100"

    choose(page, "#dates", "Last 4 weeks")
    assert list(figures(page, "sales"))[::5] == ["2025-06-09", "2025-07-14"]
    assert page.locator(".month b").all_inner_texts() == ["Jun 2025", "Jul 2025"]
    choose(page, "#dates", "All dates")

    click(page, "#view", "This product in every store")
    assert [row[:2] for row in cells(page, "where")] == [
        ["High Street", "$624"],
        ["Harbour", "$468"],
    ]
    assert text(page, "#calendar h2") == "When it was out in High Street"


def test_alerts_and_orders(visit, report):
    page = visit(report, "#view=alerts")
    assert cells(page, "alerts") == [
        ["Green Green is probably out.", "High Street", "Probably out", "99%", "$40"],
        ["Dark Dark will run out.", "Harbour", "Running out", "60%", "$25"],
    ]
    click(page, "#tabs", "Orders")
    assert text(page, "#orders h2") == "All that is advised: 3 lines, 84 units, $120 at cost"
    assert "the 9 days until the delivery after this one, 95% of the time" in text(page, "#orders")
    assert [
        (row["Product id"], row["Store"], row["Order quantity"], row["Order up to"], row["Caveat"])
        for row in download(page, "orders")[2:4]
    ] == [
        ("black", "High Street", "12", "150", ""),
        ("dark", "Harbour", "", "150", "It has no count."),
    ]
    assert text(page, "#orders .caution") == "* It has no count."
    assert names(page, "orders") == ["Dark", "Green", "Black", "Dark *", "Green *", "Black *"]
    choose(page, "#store", "Harbour")
    assert text(page, "#orders h2") == "Bring stock up to these levels"
    assert text(page, "#orders .caution") == "It has no count."
    assert names(page, "orders") == ["Dark", "Green", "Black"]


def test_without_money_overstock_goes_by_units(visit, make_report):
    statements = """
        create table marts.lm_overstock as
        select 's1 / Tea' as group_id, *, 'slow' as kind
        from (values ('green', 5), ('black', 50)) as excess(product_id, excess_units)
    """
    page = visit(make_report(statements), "#view=overstock")
    assert names(page, "overstock") == ["Black", "Green"]


def test_after_a_refresh_the_dates_are_the_latest_and_a_late_feed_is_named(visit, make_report):
    statements = """
        delete from marts.lm_market where bin >= '2025-06-30';
        create schema intermediate;
        create table intermediate.int_today as select timestamp '2025-07-04' as today_at;
        create table marts.lm_feeds as
        select 'stock' as source, *
        from (values (true, 'Harbour is 3 days behind.'), (false, 'Fine.')) t(is_warning, message)
    """
    page = visit(make_report(statements))
    assert text(page, "#scope") == "6 Jan 2025 to 6 Jul 2025"
    assert text(click(page, "#tabs", "Orders"), "#scope") == "For 4 Jul 2025"
    assert text(page, "#faults").endswith("order. stock: Harbour is 3 days behind.")
    assert text(click(page, "#tabs", "Market"), "#scope") == "6 Jan 2025 to 29 Jun 2025"
    assert figures(click(page, "#view", "Harbour / Tea"), "sales")["2025-06-30"]["Sold"] == 200


def test_a_rare_product_has_its_order_but_no_losses_of_its_own(visit, make_report):
    statements = """
        insert into marts.lm_orders by name
        select 's1 / Tea' as group_id, '0042' as product_id, 3 as order_up_to, 'Get 3.' as message
    """
    page = visit(make_report(statements), "#view=products&by=store")
    assert len(cells(page, "products")) == 8
    click(click(page, "#tabs", "Orders"), "#orders", "Product 0042")
    assert "Order Get 3. A rare product" in text(page, "#view")


def test_range_and_prices(visit, report):
    page = visit(report, "#view=range")
    assert cells(page, "range")[0] == ["Green", "High Street", "$440", "30%", "$292 $242 to $352"]
    click(page, "#tabs", "Prices")
    assert cells(page, "prices")[0][2:] == ["Raise", "$2.00", "$2.20", "$30 $12 to $40"]
    assert "No advice for 7 products with a price that never moved." in text(page, "#prices")


def test_the_forecast_stands_beside_its_track_record(visit, report):
    page = visit(report, "#view=forecast")
    assert "The next 2 weeks about $6,160 1,760 units" in text(page, "#outlook")
    assert figures(page, "outlook")["2025-07-07"] == {"Forecast": 880}
    assert page.locator("#tested .tile b").all_inner_texts() == ["20%", "20% too high", "75%"]
    assert page.locator("#published .tile b").all_inner_texts() == ["10%", "10% too low", "50%"]
    assert figures(page, "published") == {"2025-06-30": {"Sold": 800, "Forecast as published": 720}}
    assert cells(page, "forecasts")[0][2:] == ["110 105 to 116", "220", "$1,100", "20%"]
    choose(page, "#category", "Tea")
    assert text(page, "#outlook .headline") == "about $1,760"


def test_a_groups_statistics_are_one_click_down(visit, report):
    page = visit(report, "#view=statistics")
    assert cells(page, "data-quality") == [["transactions", "<b>used</b>", "1,234"]]
    click(page, "#groups", "High Street / Tea")
    assert text(page, "#lost-share") == "identified 40%, range 35% to 45%."
    assert not page.locator("#warnings").count()
    assert figures(page, "arrivals")["2025-01-06"] == {
        **{"Bought from us": 200, "Went to a rival": 30, "Bought nothing": 60},
        "Expected arrivals": 290,
    }
    assert cells(page, "products")[0] == ["Green", "2,600", "10%", "312", "$624", "26", "-1.50"]
    assert cells(page, "elasticities") == [
        ["1. Black", "-2.00", "0.75"],
        ["2. Green", "0.25", "-1.50"],
    ]
    assert cells(page, "scenarios")[1] == ["sale", "528", "+20%", "$1,056", "+20%"]


def test_a_groups_warnings_are_in_plain_words(visit, make_report):
    statements = """
        update marts.lm_fits set identification = 'weak', zero_share = 0.7;
        update marts.lm_forecast set expected_sales = 200, is_extrapolated = product_id = 'green';
        update marts.lm_backtest set wmape = 0.4 where model = 'lmsql';
    """
    page = visit(make_report(statements), TEA)
    expected = ["70% of the time", "2.0 times", "those of Green", "off by 40%"]
    warnings = page.locator("#warnings li").all_inner_texts()
    assert all(words in warning for words, warning in zip(expected, warnings, strict=True))
    assert "plain average did better" in text(click(page, "#tabs", "Forecast"), "#tested")


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("#group=none", "no group “none”"),
        ("#product=none", "no product “none”"),
        ("#store=none&from=never&view=none", "No product matches"),
    ],
)
def test_a_stale_link_is_explained(visit, report, address, said):
    assert said in text(visit(report, address), "#empty")
