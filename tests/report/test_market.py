"""The Market page. Each group sells 200 a week, to between 250 and 400 who came."""

import pytest

from tests.report.reading import cells, choose, click, text

UNIDENTIFIED = "update marts.lm_fits set identification = 'unidentified';"
NO_TOP = "update marts.lm_market set arrivals_high = null where bin = '2025-01-06';"


def test_it_says_how_many_came_bought_and_left_and_the_proof_is_one_click_down(visit, report):
    page = visit(report, "#view=market")
    # 90 of 290 walk away, 30 of them to the kiosk, in 4 groups and 26 weeks.
    assert text(page, "#market .headline") == "about 31%"
    assert page.locator("#market .tile b").all_inner_texts() == [
        *("about 30,200", "20,800", "about 33%", "about 67%", "about 819")
    ]
    assert "likely 20% to 50%" in text(page, "#walked")
    assert not page.locator("#narrowing").count()
    assert cells(page, "market-categories")[0][1:4] == ["10,400", "about 15,100", "about 31%"]

    click(page, "#market-groups", "High Street / Tea")
    assert text(page, "#tabs [aria-current]") == "Market"
    assert text(page, "#estimator").startswith("Loss minimisation")
    assert "CBC proved" in text(page, "#proof")
    assert "1% below this fit’s: its loss is 50, and none is under 49.5." in text(page, "#proof")
    page.click("#fit summary")
    page.locator("#fit table").wait_for()
    assert cells(page, "fit") == [["log_price", "what they choose", "-2.5", "0.25"]]


def test_price_moves_it_by_the_elasticities_of_our_own_prices(visit, make_report):
    rival = "insert into marts.lm_elasticities values ('s1 / Tea', 'green', 'kiosk', 0.9, 0.1)"
    page = visit(make_report(rival), "#view=market")
    # Together each tea has -1.25, and alone they average -1.75: 1.1 ** -1.25 = 0.888.
    assert page.locator("#price-response .tile b").all_inner_texts() == [
        *("-11% units", "+14% units", "-15% units")
    ]
    assert "30% go to another of yours, and 70% walk away" in text(page, "#leaving")
    assert "Cannot be told" in text(choose(page, "#store", "Harbour"), "#price-response")


@pytest.mark.parametrize(
    ("statements", "headline", "came"),
    [
        ("", "20% to 50%", "26,000 to 41,600"),
        (NO_TOP, "at least 20%", "at least 26,000"),
        (f"{NO_TOP} update marts.lm_market set arrivals_low = 202", "Cannot be told", None),
    ],
)
def test_what_cannot_be_pinned_down_is_given_by_its_ends_and_is_no_warning(
    visit, make_report, statements, headline, came
):
    page = visit(make_report(UNIDENTIFIED + statements), "#view=market")
    assert text(page, "#market .headline") == headline
    assert came is None or text(page, "#came b") == came
    assert text(page, "#to-rivals b") == "Not known"
    assert ("door_count" in text(page, "#narrowing")) == bool(statements)
    assert not page.locator("#view .caution").count()
    assert not click(page, "#market-groups", "Harbour / Tea").locator("#view .caution").count()
