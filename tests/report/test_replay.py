"""The Replay page."""

from tests.report.reading import cells, download, text

REPLAYED = """
    create table marts.lm_replay_lines as
    from (values
        (5, 'figure', 'Stock: $9 less.'), (4, 'verdict', 'Better than the textbook.'),
        (1, 'heading', 'A replay of 91 days.'), (2, 'verdict', 'Worse than <b>you</b> did.'),
        (3, 'figure', 'Sales: $40 less.'), (6, 'caveat', 'It could flatter us.'),
        (7, 'curve', 'At service_level 0.8: 6%.'), (8, 'curve', 'Ordered for profit: 1 product.')
    ) as lines(position, kind, message);

    create table marts.lm_replay_curve as
    select *, 1000 * lost_share as lost_sales, 2000 * lost_share as lost_value,
        3 * mean_stock as stock_value, service_level = 0.95 as is_chosen
    from (values
        ('lmsql', 0.95, 0.02, 200), ('lmsql', 0.8, 0.06, 100), ('textbook', 0.95, 0.03, 250),
        ('actual', null, 0.05, 150)
    ) as curve(rule, service_level, lost_share, mean_stock);

    create table marts.lm_replay as
    select 's1 / Tea' as group_id, *
    from (values
        ('lmsql', 'black', 900, 3, 40), ('actual', 'black', 910, 30, 25),
        ('lmsql', 'green', 100, 1, 9), ('textbook', 'green', 100, 2, 12)
    ) as replayed(rule, product_id, demand, lost_sales, mean_stock);
"""


def test_without_a_replay_it_says_how_to_get_one(visit, report):
    assert "run lmsql replay --days 91" in text(visit(report, "#view=replay"), "#replay")


def test_each_verdict_has_its_figures_and_the_curve_its_levels(visit, make_report):
    page = visit(make_report(REPLAYED), "#view=replay")
    assert text(page, "#scope") == "A replay of 91 days."
    assert text(page, "#verdict-0") == "Worse than <b>you</b> did. Sales: $40 less."
    assert text(page, "#verdict-1") == "Better than the textbook. Stock: $9 less."
    assert "It could flatter us." in text(page, "#replay-caveats")
    assert text(page, "#levels").endswith("can be luck. Ordered for profit: 1 product.")
    assert not page.locator("#stale").count()
    assert cells(page, "levels") == [
        ["80%", "$300", "6%", "$120"],
        ["95% yours", "$600", "2%", "$40"],
    ]
    assert cells(page, "replayed") == [
        ["Black", "High Street", "900", "3", "30", "40", "25"],
        ["Green", "High Street", "100", "1", "–", "9", "–"],
    ]
    page.locator("#curve canvas").wait_for()
    page.click("#curve summary")
    assert [list(point.values()) for point in download(page, "curve .chart")] == [
        ["300", "0.06", "", ""],
        ["450", "", "", "0.05"],
        ["600", "0.02", "", ""],
        ["750", "", "0.03", ""],
    ]


def test_without_prices_it_counts_units_and_an_old_replay_says_so(visit, make_report):
    statements = """
        update marts.lm_replay_curve set stock_value = null, lost_value = null;
        insert into marts.lm_replay_lines values (0, 'stale', 'It is out of date.')
    """
    page = visit(make_report(REPLAYED + statements), "#view=replay")
    assert cells(page, "levels")[0][3] == "60 units"
    page.set_viewport_size({"width": 360, "height": 700})
    assert text(page, "#stale") == "It is out of date."
    assert cells(page, "levels")[0] == ["80%", "100 units", "6%"]
    page.locator("#curve canvas").wait_for()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
