"""Files that overlap, come twice, come late or stop halfway."""

import os

import numpy as np
import pandas as pd
import pytest

from lmsql.errors import DataError
from tests.ingest.mornings import (
    TODAY,
    ago,
    between,
    counts,
    daily,
    lines,
    morning,
    save,
    sold,
    totals,
)
from tests.scaffold.reading import Reading, answers, read

DAYS, LINES = daily(), lines(21)
UNTIMED = LINES.assign(Date=LINES.Date.dt.floor("D"))
STEADY = DAYS.assign(Qty=10)


def corrected(rows, every=5):
    return rows.assign(Qty=rows.Qty + (np.arange(len(rows)) % every == 0))


def by_day(rows, name):
    return {f"{name}_{day:%F}": own for day, own in rows.groupby(rows.Date.dt.date)}


def rolling(rows):
    return {"history": between(rows, 999, 3), "a": between(rows, 15, 2), "b": between(rows, 14, 1)}


WEEK, REST = between(DAYS, 9, 3), pd.concat([between(DAYS, 999, 10), between(DAYS, 2, 1)])
OTHER_TILL, SLOW = daily(seed=1), [between(daily(seed=n, busy=0.01), 30, 1) for n in (0, 1)]
CASES = {
    "rolling totals": (rolling(DAYS), DAYS),
    "rolling lines": (rolling(LINES), LINES),
    "rolling lines with no time": (rolling(UNTIMED), UNTIMED),
    "rolling with no noise": (rolling(STEADY), STEADY),
    "saved twice": (
        {"a": between(DAYS, 999, 2), "b": between(DAYS, 1, 1), "b (1)": between(DAYS, 1, 1)},
        DAYS,
    ),
    "restated": ({"a": DAYS, "b": corrected(WEEK)}, pd.concat([REST, corrected(WEEK)])),
    "rows taken back": (
        {"a": DAYS, "b": WEEK.drop(WEEK.index[5::20])},
        DAYS.drop(WEEK.index[5::20]),
    ),
    "one store restated": (
        {"a": DAYS, "b": corrected(WEEK).query("Store == 'South'")},
        pd.concat(
            [REST, WEEK.query("Store == 'North'"), corrected(WEEK).query("Store == 'South'")]
        ),
    ),
    "a few corrections": (
        {"a": DAYS, "corrections": WEEK[:3].assign(Qty=99)},
        pd.concat([DAYS.drop(WEEK.index[:3]), WEEK[:3].assign(Qty=99)]),
    ),
    "a product left out": ({"a": DAYS, "b": WEEK.query("SKU != 'M1'")}, DAYS),
    "totals that stop halfway": ({"a": DAYS, "b": WEEK[:-12]}, DAYS),
    "lines that stop halfway": ({"a": LINES, "b": LINES[200:-95]}, LINES),
    "untimed lines that stop halfway": ({"a": UNTIMED, "b": between(UNTIMED, 9, 1)[:-30]}, UNTIMED),
    "two hours in common": (
        {"a": LINES[LINES.Date <= ago(2.4)], "b": LINES[LINES.Date >= ago(2.5)]},
        LINES,
    ),
    "a store in capitals": ({"a": DAYS, "b": WEEK.replace("North", "NORTH")}, DAYS),
    "two tills": ({"a": DAYS, "b": OTHER_TILL}, pd.concat([DAYS, OTHER_TILL])),
    "two tills' lines": ({"a": LINES[::2], "b": LINES[1::2]}, LINES),
    "two tills with no time": ({"a": UNTIMED[::2], "b": UNTIMED[1::2]}, UNTIMED),
    "two slow tills, day by day": (
        by_day(SLOW[0], "front") | by_day(SLOW[1], "back"),
        pd.concat(SLOW),
    ),
    "tills that a column tells apart": (
        {"a": DAYS.assign(Till=1), "b": DAYS.assign(Till=2)},
        pd.concat([DAYS, DAYS]),
    ),
    "one of two tills sent again": (
        {"a": DAYS, "b": OTHER_TILL, "c": between(OTHER_TILL, 30, 1)},
        pd.concat([DAYS, OTHER_TILL]),
    ),
    "a file for each product": (dict(iter(DAYS.groupby("SKU"))), DAYS),
}


@pytest.mark.parametrize("name", CASES)
def test_each_sale_counts_once(tmp_path, name):
    files, truth = CASES[name]
    reading = morning(tmp_path, transactions=files)
    assert sold(reading) == pytest.approx(totals(truth))
    assert reading.rows("select count(*) from loaded_transactions") == [
        (sum(map(len, files.values())),)
    ]
    assert [note.kind for note in reading.notes if note.is_warning] in ([], ["spelling"])


LAST = between(DAYS, 1, 1)
UNCLEAR = {
    "half the rows differ": {"a": DAYS, "b": corrected(WEEK, 2)},
    "every row differs a little": {"a": DAYS, "b": WEEK.assign(Qty=WEEK.Qty * 1.02)},
    "noon, then the whole day": {
        "a": pd.concat([between(DAYS, 999, 2), LAST.assign(Qty=LAST.Qty // 3 + 0.5)]),
        "b": LAST,
    },
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_what_cannot_be_told_is_asked_and_each_answer_works(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    old, new = UNCLEAR[name].values()
    with pytest.raises(DataError, match=r"(?s)a.csv and .*b.csv.*overlaps: replace.*overlaps: add"):
        morning(tmp_path, transactions=UNCLEAR[name])
    added = totals(pd.concat([old, new]))
    _, offered = answers("--transactions", "transactions")
    found = [sold(read("--transactions", "transactions", *flags)) for flags in offered]
    assert found == [pytest.approx(totals(old) | totals(new)), pytest.approx(added)]
    older_project = Reading({"transactions": "transactions"})
    assert sold(older_project) == pytest.approx(added)
    assert "overlaps: replace" in older_project.warnings[0]


@pytest.mark.parametrize(
    "names", [("week", "week corrected"), ("at 09.10.2024", "at 10.10.2024"), ("w9", "w10")]
)
def test_files_that_were_copied_together_are_ordered_by_their_names(tmp_path, names):
    old, new = names
    save(tmp_path / "sales", {new: corrected(WEEK), old: WEEK})
    for number, name in enumerate([new, old]):
        os.utime(tmp_path / "sales" / f"{name}.csv", (1e9 + number / 100,) * 2)
    assert sold(Reading({"transactions": "sales"}, tmp_path)) == totals(corrected(WEEK))


def test_an_export_that_comes_late_does_not_undo_a_later_one(tmp_path):
    files = {"last7_2024-10-15": corrected(WEEK), "last7_2024-10-14": WEEK}
    assert sold(morning(tmp_path, transactions=files)) == totals(corrected(WEEK))


@pytest.mark.parametrize(
    ("names", "cover", "expected"),
    [
        (("today", "today (1)"), 4, 160),
        (("count_20241016_0600", "count_20241016_0900"), 3, 120),
        (("today", "recount"), 3, 120),
        (("shelf", "backroom"), 3, 280),
    ],
)
def test_counts_of_one_moment(tmp_path, names, cover, expected):
    stock = dict(zip(names, [counts(), counts(cover=cover)], strict=True))
    reading = morning(tmp_path, transactions=WEEK, stock=stock)
    own = "group_id = 'North' and product_id = 'M1' and _error is null"
    assert reading.rows(f"select sum(on_hand) from loaded_stock where {own}") == [(expected,)]


def test_the_newest_prices_open_orders_and_undated_counts_hold(tmp_path):
    orders = pd.DataFrame({"SKU": ["M1", "M2", "C1"], "Qty": 12, "Due": TODAY})
    prices = WEEK.drop(columns="Qty")
    listed = counts().drop(columns="Date")
    reading = morning(
        tmp_path,
        transactions=DAYS,
        offers={"a": prices, "b": prices.assign(Price=2.0)},
        open_orders={
            "open_2024-10-14": orders[:2],
            "open_2024-10-15": orders[1:],
            "open_2024-10-16": orders[:1].assign(Qty=6, Due=ago(-5)),
        },
        stock={"2024-10-15": listed, "2024-10-16": listed},
    )
    used = "where _error is null"
    assert reading.rows(f"select distinct price from loaded_offers {used}") == [(2,)]
    assert reading.rows(f"select product_id, quantity from loaded_open_orders {used}") == [
        ("M1", 6)
    ]
    dated = reading.rows(f"select distinct counted_at from loaded_stock {used} order by 1")
    assert dated == [(ago(1),), (TODAY,)]


@pytest.mark.parametrize("seed", [0, 1, 13])  # at 13, many of one day's totals are corrected
@pytest.mark.parametrize("truth", [DAYS, lines(90, busy=0.1)], ids=["totals", "lines"])
def test_sixty_mornings_end_as_one_clean_export(tmp_path, seed, truth):
    random, truth = np.random.default_rng(seed), truth.copy()
    stock, waiting, checked = [], [], 0
    save(tmp_path / "transactions", {"history": between(truth, 999, 61)})
    for day in range(60, 0, -1):
        stamp, span = f"{ago(day - 1):%F}", random.choice([1, 1, 3, 7, 30])
        stock.append(counts(ago(day - 1)).assign(Stock=random.integers(0, 99, 16)))
        due = [
            ("transactions", f"sales_{stamp}", (day + span - 1, day)),
            ("stock", f"count_{stamp}", len(stock) - 1),
        ]
        due += [
            (source, f"{name} (1)", what) for source, name, what in due if random.random() < 0.2
        ]
        if random.random() < 0.15:
            first = day + random.integers(7, 20)
            week = between(truth, first, first - 6).index
            truth.loc[random.choice(week, len(week) // 8), "Qty"] += 1
            due.append(("transactions", f"week_{stamp}", (first, first - 6)))
        due, waiting = waiting + due, []
        for source, name, what in due:
            if day > 1 and random.random() < 0.15:
                waiting.append((source, name, what))
            else:
                save(
                    tmp_path / source,
                    {name: stock[what] if source == "stock" else between(truth, *what)},
                )
        if not waiting and (day == 1 or random.random() < 0.1):
            reading = Reading(
                {name: {"path": name, "overlaps": "auto"} for name in ("transactions", "stock")},
                tmp_path,
            )
            assert sold(reading) == pytest.approx(totals(between(truth, 999, day)))
            found = reading.rows(
                "select counted_at, group_id, product_id, on_hand from loaded_stock "
                "where _error is null"
            )
            assert sorted(found) == sorted(pd.concat(stock).itertuples(index=False, name=None))
            checked += 1
    assert checked > 2


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_many_files_load_together_and_a_bad_one_is_still_named(load, form):
    files = by_day(between(DAYS, 12, 1), "sales/day")
    (load.folder / "sales").mkdir()
    for name, rows in files.items():
        getattr(rows, f"to_{form}")(load.folder / f"{name}.{form}", index=False)
    load(path="sales")
    assert [each.rows for each in load.readings] == list(map(len, files.values()))
    assert sum(load.column("quantity")) == pytest.approx(between(DAYS, 12, 1).Qty.sum())
    load.write("sales/day_2024-10-09 b.csv", "Date,Store,SKU,Qty,Price\n2024-10-09,East,M1,two,1\n")
    with pytest.raises(DataError, match=r"day_2024-10-09 b.csv, line 2, column 'Qty'"):
        load(path="sales")


def test_files_that_are_read_in_place_are_copied_once_a_row_must_go(load, monkeypatch):
    monkeypatch.setattr("lmsql.ingest.load.MOST_ROWS_COPIED", 10)
    between(DAYS, 999, 8).to_parquet(load.folder / "a.parquet")
    between(DAYS, 7, 1).iloc[:, ::-1].to_parquet(load.folder / "b.parquet")
    apart = sorted(load(path="*.parquet"))
    assert load.methods == ["in place"] * 2 and len(apart) == len(DAYS)
    WEEK.to_parquet(load.folder / "c.parquet")
    assert sorted(load(path="*.parquet")) == apart


def test_two_tills_whose_quantities_come_in_pairs_still_add_up(tmp_path):
    tills = {"a": DAYS.assign(Qty=1), "b": DAYS.assign(Qty=40)}
    assert sold(morning(tmp_path, transactions=tills)) == totals(pd.concat(tills.values()))
