"""One shop, written in random combinations of forms, always gives the same sales and marts."""

import random
import zipfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from lmsql.testing import build_warehouse
from tests.scaffold.reading import read
from tests.scaffold.shop import MONDAY, PRODUCTS, on_first_line, till_lines, totals, with_undone

LINES = till_lines(days=140, orders=700)
WEEKS = totals(pd.date_range(MONDAY, periods=56, freq="7D"))
HEADERS = {
    "store": ["Store", "Location Code", "Filiale", "shop_name"],
    "category": ["Category", "Department", "Warengruppe"],
    "sku": ["SKU", "Item No.", "Lineitem sku", "Artikel-Nr"],
    "units": ["Qty", "transaction_qty", "Verkaufsmenge", "Lineitem quantity"],
    "order": ["Order", "Receipt No", "InvoiceNo"],
}


def as_lines(pick):
    rows, headers = LINES, {"at": pick(["Date", "Created at", "Posting Date"])}
    undone = pick(["none", "status", "flag", "reversal", "ledger"])
    if undone == "status":
        rows = with_undone(rows, Status=pick([("Paid", "Voided"), ("Bezahlt", "Storniert")]))
    elif undone == "flag":
        rows = with_undone(rows, is_cancelled=(0, 1))
    elif undone == "reversal":
        bulk = rows[400:401].assign(order=7000, units=5000, total=5000 * rows.price)
        back = bulk.assign(order=7001, units=-5000, total=-bulk.total)
        rows = pd.concat([rows[:400], bulk, back, rows[400:]]).sort_values("at", kind="stable")
    elif undone == "ledger":
        rows = with_undone(rows, Type=("Sale", "Purchase"))
        rows = rows.assign(units=rows.units.where(rows.Type == "Purchase", -rows.units))
    if pick([True, False, False]):
        rows = on_first_line(rows.sort_values(["at", "order"], kind="stable"), "at", "order")
    return rows, headers


def as_weeks(pick):
    at = WEEKS["at"].dt
    header, labels = pick(
        [
            ("Date", at.date),
            ("Week", at.strftime("%G%V")),
            ("Week", at.strftime("%G-%V")),
            ("Period", at.strftime("%G-W%V")),
            ("Week Ending", (WEEKS["at"] + pd.Timedelta(days=6)).dt.strftime("%d/%m/%Y")),
            ("Week", at.isocalendar().week),
        ]
    )
    years = {"Year": at.isocalendar().year} if labels.name == "week" else {}
    return WEEKS.assign(at=labels, **years), {"at": header}


def write(shop, seed):
    """Writes the shop into the current folder, and gives the arguments of init."""
    pick = random.Random(seed).choice
    rows, headers = shop(pick)
    headers |= {name: pick(choices) for name, choices in HEADERS.items()}
    money, headers["money"] = pick(
        [("price", "Unit Price"), ("total", "Net Sales"), ("total", "Price"), ("price", "Amount")]
    )
    sign = pick(["{:.2f}", "${:,.2f}", "{:.2f} €"])
    rows = rows.assign(money=rows[money].map(sign.format)).drop(columns=["price", "total", "name"])
    lists, categories = [], pick(["plain", "two spellings", "listed"])
    if categories == "two spellings":
        odd = rows.category.str.upper().str.replace(" ", "\xa0")
        rows = rows.assign(category=rows.category.where(rows.index % 7 > 0, odd))
    elif categories == "listed":
        PRODUCTS[["sku", "category"]].to_csv("products.csv", index=False)
        rows, lists = rows.drop(columns="category"), ["--products", "products.csv"]
    return ["--transactions", save(rows.rename(columns=headers), headers["store"], pick), *lists]


def save(rows, store, pick):
    form = pick(["csv", "semicolons", "zip", "folders", "parquet"])
    if form == "parquet":
        rows.convert_dtypes().to_parquet("sales")
    elif form == "zip":
        with zipfile.ZipFile("sales", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("export/sales.csv", rows.to_csv(index=False))
    elif form == "folders":
        for name, part in rows.groupby(store):
            Path(f"sales/store={name}").mkdir(parents=True)
            part.drop(columns=store).to_csv(f"sales/store={name}/0.csv", index=False)
    else:
        rows.to_csv("sales", index=False, sep=";" if form == "semicolons" else ",")
    return "sales"


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("shop", "truth"), [(as_lines, LINES), (as_weeks, WEEKS)], ids=["lines", "weeks"]
)
def test_every_form_loads_the_same_sales(tmp_path, monkeypatch, shop, truth, seed):
    monkeypatch.chdir(tmp_path)
    reading = read(*write(shop, seed))
    found = reading.sales.groupby(["group_id", "product_id", "sold_at"]).sum()
    keys = [truth.store + " / " + truth.category, "sku", "at"]
    expected = truth.groupby(keys)[["units", "total"]].sum()
    assert found.quantity.to_dict() == expected.units.to_dict()
    assert found.revenue.tolist() == pytest.approx(expected.total.tolist())
    assert reading.warnings == []


def test_every_form_gives_the_same_marts(tmp_path, monkeypatch):
    marts = []
    for seed in (1, 3):  # neither has a list of products, which would inform substitution
        (tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(tmp_path / str(seed))
        read(*write(as_lines, seed))
        warehouse = build_warehouse(Path("shop"), select="+lm_demand +lm_forecast +lm_groups")
        with duckdb.connect(warehouse, read_only=True) as connection:
            names = ("lm_demand", "lm_forecast", "lm_groups")
            marts.append([connection.sql(f"from marts.{name} order by all").df() for name in names])
    for one, other in zip(*marts, strict=True):
        assert len(one)
        pd.testing.assert_frame_equal(one, other, rtol=1e-6)
