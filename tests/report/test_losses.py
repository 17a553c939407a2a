"""What stock-outs cost: the headline, how sure it is, the trend, the rankings and the filters."""

import gzip
import re
from base64 import b64decode

import pytest

from tests.report.marts import AS_FIRST_RELEASED
from tests.report.reading import cells, choose, click, figures, names, settled, text


def test_the_first_screen_says_what_it_cost_where_and_what_to_order(visit, report):
    page = visit(report)
    # 39 × (16 × 2 + 5 × 5) = 2,223 of 72,800, ± 1.96 × sqrt(10² × 58 + (5 × 14)²) = 203.
    assert text(page, "#cost") == (
        "Revenue lost to stock-outs about $2,220 3.1% of sales · 819 units "
        "Firm Likely $2,020 to $2,430. On record."
    )
    assert text(page, "#trend .lead") == (
        "Getting better 2% of sales in the 13 weeks to 6 Jul 2025, "
        "against 4.1% in the 13 weeks before."
    )
    assert cells(page, "costliest") == [
        ["Dark", "High Street", "$780", "Order 24"],
        ["Green", "High Street", "$624", "Order 48"],
        ["Green", "Harbour", "$468", "Stock up to 150*"],
        ["Dark", "Harbour", "$195", "Stock up to 150*"],
        ["Black", "High Street", "$156", "Order 12"],
    ]
    assert cells(page, "stores") == [["High Street", "$1,560", "4.3%"], ["Harbour", "$663", "1.8%"]]
    assert cells(page, "categories") == [["Tea", "$1,248", "6%"], ["Coffee", "$975", "1.9%"]]
    box = page.locator("#costliest tbody").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    assert figures(page, "trend")["2025-01-06"]["Lost"] == pytest.approx(114 / 2800, abs=1e-4)


def test_filters_narrow_every_figure_and_live_in_the_address(visit, report):
    page = choose(visit(report), "#dates", "Last 4 weeks")
    assert text(page, "#scope") == "9 Jun 2025 to 6 Jul 2025"
    assert text(page, "#cost .headline") == "about $228"
    assert text(page, "#trend .lead").startswith("No clear change 2% of sales in the 4 weeks")
    click(page, "#stores", "Harbour")
    assert text(page, "#heading") == "What stock-outs cost: Harbour"
    click(page, "#tabs", "Products")
    page.reload()
    assert cells(settled(page), "products")[0][:4] == ["Green", "Harbour", "$48", "6%"]
    choose(page, "#store", "All stores")
    assert cells(page, "products")[0][:4] == ["Green", "Tea", "2", "$112"]

    # Part of a week selects the whole of it.
    choose(page, "#dates", "Choose dates…")
    page.fill("#from", "2025-01-08")
    page.fill("#to", "2025-01-13")
    assert text(settled(page), "#scope") == "6 Jan 2025 to 19 Jan 2025"
    assert cells(page, "products")[0][3] == "$112"
    page.fill("#to", "2024-01-01")
    assert text(settled(page), "#scope") == "No sales in these dates"


def test_a_lone_group_has_the_range_of_its_mart(visit, report):
    page = visit(report, "#store=s1&category=Tea")
    assert text(page, "#cost .sure") == "Firm Likely $740 to $840."


def test_part_of_a_group_has_its_part_of_the_range(visit, report):
    # Black is a fifth of its group's loss: 156 ± 1.96 × sqrt(20² / 5 + (10 / 5)²).
    black = "#group=s1+/+Tea&product=black"
    assert text(visit(report, black), "#cost .sure") == "Firm Likely $138 to $174."


def test_the_allowance_for_the_unseen_goes_with_sales(visit, make_report):
    guess = "set stockout_confidence = 'guess', stockout_lost_revenue_high = 10824"
    page = visit(make_report(f"update marts.lm_fits {guess}"), "#group=s1+/+Tea&product=black")
    # A fifth of 740 and of 780 + 1.96 × 2 × sqrt(125) = 824, plus half of the 10,000 beyond that.
    assert text(page, "#cost .sure") == "A guess Could be $150 to $5,200, or more."


@pytest.mark.parametrize(
    ("guessed", "shown"),
    [
        # A guess adds its own ends, 95 and 345, to 2,028 ± 1.96 × sqrt(3,300 + 45²).
        ("s2 / Coffee", "about $2,220 .* Firm Likely \\$1,980 to \\$2,520. On record"),
        ("s2 / Tea", "about $2,220 .* Rough Likely"),
        ("s1 / Tea", "Cannot be told Add stock counts. A guess Could .* so far: about $2,200"),
    ],
)
def test_a_total_is_only_as_sure_as_its_parts(visit, make_report, guessed, shown):
    page = visit(
        make_report(
            "update marts.lm_fits set stockout_confidence = 'guess', "
            f"stockout_reason = 'Add stock counts.' where group_id = '{guessed}'"
        )
    )
    assert re.search(shown.replace(" $", " \\$"), text(page, "#cost"))


def test_a_guess_is_not_ranked(visit, make_report):
    statements = """
        update marts.lm_fits set stockout_confidence = 'guess';
        update marts.lm_demand set revenue = 2 * revenue where group_id = 's2 / Coffee';
        update marts.lm_demand set revenue = revenue + 1 where product_id = 'light';
    """
    page = visit(make_report(statements))
    assert page.locator("#view h2").all_inner_texts()[1:] == [
        *("What sold", "Best sellers, and what to order", "Look at today"),
        *("Stores that sell most", "Categories that sell most"),
    ]
    assert cells(page, "costliest")[0][:3] == ["Light", "Harbour", "$26,000"]
    assert cells(click(page, "#tabs", "Stores"), "places") == [
        ["Harbour", "$62,400", "$663"],
        ["High Street", "$36,400", "$1,560"],
    ]
    assert names(click(page, "#tabs", "Products"), "products")[:2] == ["Light", "Dark"]


def test_a_guess_among_firm_figures_follows_them(visit, make_report):
    guess = "update marts.lm_fits set stockout_confidence = 'guess' where group_id = 's2 / Tea'"
    page = visit(make_report(guess))
    assert [row[2] for row in cells(page, "costliest")] == ["$780", "$624", "$195", "$156"]
    lost = [row[2] for row in cells(click(page, "#costliest", "All products"), "products")]
    assert lost.index("perhaps $468") > lost.index("$156")


@pytest.mark.parametrize(
    ("weekly", "verdict"),
    [
        ("if(bin < '2025-04-07', 1, 3)", "Getting worse"),
        # The later half loses a seventh less, which such ups and downs explain.
        ("if(week(bin) % 2 = 1, 0, 10)", "No clear change"),
    ],
)
def test_a_change_counts_only_beyond_the_usual_noise(visit, make_report, weekly, verdict):
    change = f"set stockout_lost_sales = {weekly}, stockout_lost_revenue = 2 * {weekly}"
    page = visit(make_report(f"update marts.lm_demand {change}"))
    assert text(page, "#trend .lead b") == verdict


def test_without_prices_or_stores_it_leads_with_units(visit, make_report):
    statements = """
        update marts.lm_demand set stockout_lost_revenue = null, revenue = null;
        update marts.lm_fits set stockout_lost_revenue = null, stockout_lost_revenue_low = null,
            stockout_lost_revenue_high = null;
        update marts.lm_groups set store = null, store_name = null;
    """
    page = visit(make_report(statements))
    # 819 of 20,800, ± 1.96 × sqrt(4 × 10² + 20²).
    assert "about 819 units 3.9% of sales Firm Likely 764 to 874 units." in text(page, "#cost")
    assert cells(page, "costliest")[0][:3] == ["Green", "Tea", "312"]
    assert "Stores" not in text(page, "#tabs")


def test_a_product_without_a_price_is_counted_in_units(visit, make_report):
    unpriced = "set stockout_lost_revenue = null, revenue = null where product_id = 'black'"
    page = visit(make_report(f"update marts.lm_demand {unpriced}"))
    assert text(page, "#cost .not-counted") == "Counted in units only: 1 product without a price."
    assert cells(page, "costliest")[4][:3] == ["Black", "High Street", "78 units"]


def test_without_stockouts_it_says_so(visit, make_report):
    statements = """
        update marts.lm_demand set stockout_lost_sales = 0, stockout_lost_revenue = 0;
        update marts.lm_fits set stockout_lost_sales = 0, stockout_lost_revenue = 0,
            stockout_lost_revenue_low = 0, stockout_lost_revenue_high = 0;
    """
    page = visit(make_report(statements))
    assert text(page, "#cost") == "Revenue lost to stock-outs None found Firm On record."
    assert page.locator("#view h2").all_inner_texts()[1:] == ["Look at today"]


def test_a_loss_that_the_first_release_could_not_tell_is_not_in_the_file(visit, make_report):
    # These are figures that `show_unidentified` lets into the marts: all of them begin 777.
    vague = "where group_id = 's1 / Tea';"
    guesses = "stockout_lost_sales = 777, stockout_lost_revenue = 7770"
    report = make_report(
        f"""{AS_FIRST_RELEASED}
        update marts.lm_fits set identification = 'unidentified', lost_share = 0.777, {guesses}
        {vague} update marts.lm_demand set {guesses} {vague}
        update marts.lm_market set stockout_lost_sales = 777, lost_sales = 777 {vague}
        """
    )
    blocks = re.findall(r'id="block-[^"]+">([^<]*)', report.read_text(encoding="utf-8"))
    data = "".join(gzip.decompress(b64decode(block)).decode() for block in blocks)
    assert "s1 / Tea" in data and not re.search(r"\b777", data)

    page = visit(report)
    assert "about $1,440 2.8% of units sold · 429 units Rough" in text(page, "#cost")
    assert "1 group whose sales cannot tell the loss (370 to 420 units" in text(page, "#cost")
    assert names(page, "categories") == ["s1 / Coffee", "s2 / Tea", "s2 / Coffee", "s1 / Tea"]
    assert text(click(page, "#categories", "s1 / Tea"), "#cost .headline") == "Not known"
    click(page, "#view", "The statistics behind these figures")
    assert text(page, "#lost-units").endswith("Not known anywhere from 370 to 420")
    assert figures(page, "sales")["2025-01-06"] == {"Fit": 198, "Sold": 200}
    assert text(page, "#market .headline") == "Cannot be told"
    assert not page.locator("#arrivals").count()


@pytest.mark.parametrize(
    ("currency", "shown"), [("EUR", "€780"), ("£", "£780"), ("kr", "780 kr"), ("null", "780")]
)
def test_the_var_currency_names_the_money(visit, make_report, currency, shown):
    page = visit(make_report("select 1", "--vars", f"{{currency: {currency}}}"))
    assert cells(page, "costliest")[0][2] == shown
