"""The same shop as different systems write it. `init` must find the same sales unaided."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from tests.scaffold.reading import Reading, answers, hints, read, run_init
from tests.scaffold.shop import (
    MONDAY,
    PRODUCTS,
    on_first_line,
    till_lines,
    totals,
    under,
    with_undone,
)

LINES = till_lines()
WEEKS = totals(pd.date_range(MONDAY, periods=60, freq="7D"))
DAYS = totals(pd.date_range(MONDAY, periods=40))
MONTHS = totals(pd.date_range("2023-01-01", periods=24, freq="MS"))
QUARTERS = totals(pd.date_range("2021-01-01", periods=12, freq="QS"))
RETAIL = totals(MONDAY + pd.to_timedelta(np.cumsum([0, *[4, 5, 4] * 6]) * 7, unit="D"))
SALES = ("--transactions", "sales.csv")
PLAIN = "Date=at, SKU=sku, Store=store"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(frame, name="sales.csv", **options):
    frame.to_csv(name, index=False, **options)


def shopify():
    lines = with_undone(LINES, status=("paid", "paid"), cancelled=(None, "2024-03-01 10:00:00"))
    lines = lines.assign(
        sum=lines.groupby("order").total.transform("sum"), id="#" + lines.order.astype(str)
    )
    return under(
        on_first_line(lines, "status", "cancelled", "store", "sum"),
        "Name=id, Financial Status=status, Total=sum, Created at=at, Lineitem quantity=units, "
        "Lineitem name=name, Lineitem price=price, Lineitem compare at price=price, "
        "Lineitem sku=sku, Cancelled at=cancelled, Location=store",
    )


def ledger(headers, sale, purchase):
    bought = LINES[::9].assign(kind=purchase, units=48, total=0.0)
    moved = LINES[::11].assign(kind="Transfer" if sale == "Sale" else "311", units=-5, total=0.0)
    return under(pd.concat([bought, LINES.assign(kind=sale, units=-LINES.units), moved]), headers)


def text(frame, pattern, days=0):
    return frame.assign(at=(frame["at"] + pd.Timedelta(days=days)).dt.strftime(pattern))


def parts(frame):
    at, iso = frame["at"].dt, frame["at"].dt.isocalendar()
    return frame.assign(
        y=at.year, m=at.month, d=at.day, q="Q" + at.quarter.astype(str), iy=iso.year, w=iso.week,
        month=at.strftime("%b"), day=at.date, clock=at.strftime("%H:%M"), hhmm=at.strftime("%H%M"),
    )  # fmt: skip


def wide(frame, pattern):
    table = text(frame, pattern).pivot_table("units", ["store", "sku"], "at", "sum", sort=False)
    return table.assign(Total=table.sum(axis=1)).reset_index()


LAYOUTS = {
    "Shopify": (LINES, shopify),
    "WooCommerce": (
        LINES,
        lambda: under(
            with_undone(LINES, status=("wc-completed", "wc-failed")),
            "order_id=order, post_status=status, date_created=at, store=store, product_sku=sku, "
            "product_qty=units, product_net_revenue=total",
        ),
    ),
    "WooCommerce without codes": (
        LINES.assign(sku=LINES.name),
        lambda: under(
            LINES.assign(n=LINES.groupby("order").cumcount() + 1, none="", sum=99.5),
            "Order Number=order, Order Date=at, Store=store, Order Total Amount=sum, SKU=none, "
            "Item #=n, Item Name=name, Quantity (- Refund)=units, Item Cost=price",
        ),
    ),
    "goods in and out": (
        LINES,
        lambda: under(
            pd.concat([LINES, LINES[::9].assign(units=None, received=48)]).assign(unit="EA"),
            f"{PLAIN}, Units=unit, Qty In=received, Qty Out=units, Price=price",
        ),
    ),
    "Lightspeed": (
        LINES,
        lambda: under(
            with_undone(LINES, void=("No", "Yes")),
            "Sale ID=order, Completed Time=at, Shop Name=store, System ID=order, Custom SKU=sku, "
            "Description=name, Qty Sold=units, Retail Price=price, Subtotal=total, Voided=void",
        ),
    ),
    "Odoo": (
        LINES,
        lambda: under(
            on_first_line(
                with_undone(LINES, status=("Sales Order", "Quotation")),
                "order",
                "at",
                "store",
                "status",
            ),
            "Order Reference=order, Order Date=at, Warehouse=store, Status=status, "
            "Order Lines/Product=sku, Order Lines/Quantity=units, Order Lines/Unit Price=price",
        ),
    ),
    "Navision": (
        LINES,
        lambda: ledger(
            "Posting Date=at, Entry Type=kind, Item No.=sku, Location Code=store, Quantity=units, "
            "Sales Amount (Actual)=total",
            "Sale",
            "Purchase",
        ),
    ),
    "SAP movements": (
        LINES,
        lambda: ledger(
            "BUDAT=at, BWART=kind, MATNR=sku, WERKS=store, MENGE=units, NETWR=total", "601", "101"
        ),
    ),
    "German till": (
        LINES,
        lambda: under(
            parts(with_undone(LINES, void=("", "X"))),
            "Belegdatum=day, Uhrzeit=clock, Bon-Nr.=order, Filiale=store, Art.-Nr.=sku, "
            "Verkaufsmenge=units, VK-Preis=price, Storno=void",
        ),
    ),
    "French till": (
        LINES,
        lambda: under(
            parts(with_undone(LINES, status=("Payée", "Annulée"))),
            "Date de vente=day, Heure=hhmm, Boutique=store, Référence=sku, Qté vendue=units, "
            "Montant TTC=total, Statut=status",
        ),
    ),
    "Spanish unit amount": (
        LINES,
        lambda: under(
            LINES, "Fecha venta=at, Sucursal=store, Código artículo=sku, Cant.=units, Importe=price"
        ),
    ),
    "Japanese": (
        LINES,
        lambda: under(LINES, "売上日時=at, 店舗名=store, 商品コード=sku, 数量=units, 単価=price"),
    ),
    "unknown language": (
        LINES,
        lambda: under(LINES, "Siku=at, Store=store, Bidhaa=sku, Idadi=units, Price=price"),
    ),
    "total as price": (LINES, lambda: under(LINES, f"{PLAIN}, Qty=units, Price=total")),
    "no quantity but a total": (LINES, lambda: under(LINES, f"{PLAIN}, Price=price, Total=total")),
    "reversed on the same number": (
        LINES,
        lambda: under(
            pd.concat(
                [
                    with_undone(LINES),
                    with_undone(LINES)
                    .query("order > 5000")
                    .assign(
                        units=lambda rows: -rows.units,
                        at=lambda rows: rows["at"] + pd.Timedelta(hours=5),
                    ),
                ]
            ),
            f"Invoice=order, {PLAIN}, Quantity=units, Price=price",
        ),
    ),
    "sold on credit": (
        LINES,
        lambda: under(
            LINES.assign(t=np.resize(["Cash Sale", "Credit Sale"], len(LINES))),
            f"{PLAIN}, Qty=units, Price=price, Sale Type=t",
        ),
    ),
    "draft is a kind of beer": (
        LINES,
        lambda: under(
            LINES.assign(t=np.where(LINES.sku < "C", "Draft", "Bottle")),
            f"{PLAIN}, Qty=units, Price=price, Type=t",
        ),
    ),
    "products deleted since": (
        LINES,
        lambda: under(
            LINES.assign(t=LINES.sku == "B-1"), f"{PLAIN}, Qty=units, Price=price, Deleted=t"
        ),
    ),
    "delivery is a way to sell": (
        LINES,
        lambda: under(
            LINES.assign(t=np.resize(["Sale", "Delivery"], len(LINES))),
            f"{PLAIN}, Qty=units, Price=price, Type=t",
        ),
    ),
    "bottles, dollars and litres": (
        LINES,
        lambda: under(
            LINES.assign(ml=750, litres=LINES.units * 0.75, pack=12),
            f"{PLAIN}, Pack=pack, Bottle Volume (ml)=ml, Sale (Dollars)=total, "
            "Volume Sold (Liters)=litres, Bottles Sold=units",
        ),
    ),
    "a subtotal under each product": (
        LINES,
        lambda: under(
            pd.concat(
                part
                for sku, own in LINES.groupby("sku")
                for part in (
                    own,
                    pd.DataFrame({"sku": [f"Sum of {sku}"], "units": own.units.sum()}),
                )
            ),
            f"{PLAIN}, Qty=units, Price=price",
        ),
    ),
    "a column per product, with the weather and a total": (
        DAYS,
        lambda: (
            DAYS.pivot_table("units", ["at", "store"], "sku")
            .pipe(lambda table: table.assign(Units=table.sum(axis=1)))
            .reset_index()
            .assign(
                Sky=lambda rows: rows["at"].dt.day.mod(2).map({0: "Sun", 1: "Fog"}),
                N=lambda rows: rows["at"].dt.month,
            )
            .rename(columns={"at": "Date"})
        ),
    ),
    "Favorita": (
        DAYS,
        lambda: under(
            DAYS.assign(id=DAYS.index, units=DAYS.units * 1.0, promo=DAYS.index % 7 // 6),
            "id=id, date=at, store_nbr=store, family=sku, sales=units, onpromotion=promo",
        ),
    ),
    "pivot table": (
        DAYS,
        lambda: under(
            DAYS.sort_values(["store", "at"]).pipe(
                lambda rows: rows.assign(
                    store=rows.store.mask(rows.store.duplicated()),
                    at=rows["at"].mask(rows.duplicated(["store", "at"])),
                )
            ),
            f"{PLAIN}, Units=units",
        ),
    ),
    "year, month and day": (
        DAYS,
        lambda: under(
            parts(DAYS), "Jahr=y, Monat=m, Tag=d, Filiale=store, Artikel=sku, Absatz=units"
        ),
    ),
    "a column per product": (
        DAYS,
        lambda: (
            DAYS.pivot_table("units", ["at", "store"], "sku")
            .reset_index()
            .rename(columns={"at": "Date"})
        ),
    ),
    "a column per day": (DAYS, lambda: wide(DAYS, "%d/%m/%Y")),
    "a column per week": (WEEKS, lambda: wide(WEEKS, "%G%V")),
    "a column per month": (MONTHS, lambda: wide(MONTHS, "%b-%y")),
    "a row per year": (
        MONTHS,
        lambda: (
            parts(MONTHS)
            .pivot_table("units", ["y", "store", "sku"], "month")
            .reset_index()
            .rename(columns={"y": "Year"})
        ),
    ),
    "year and week": (
        WEEKS,
        lambda: under(parts(WEEKS), "Year=iy, Wk=w, Store=store, SKU=sku, Units=units"),
    ),
    "KW": (WEEKS, lambda: under(text(WEEKS, "%V.%G"), "KW=at, Store=store, SKU=sku, Menge=units")),
    "W/E": (
        WEEKS,
        lambda: under(text(WEEKS, "%d-%b-%y", 6), "W/E=at, Store=store, SKU=sku, Units=units"),
    ),
    "week as a range": (
        WEEKS,
        lambda: under(WEEKS.assign(at=WEEKS["at"].dt.to_period("W")), f"{PLAIN}, Units=units"),
    ),
    "yyyymm": (
        MONTHS,
        lambda: under(text(MONTHS, "%Y%m"), "Period=at, Store=store, SKU=sku, Units=units"),
    ),
    "month ends": (
        MONTHS,
        lambda: under(
            MONTHS.assign(at=MONTHS["at"] + pd.offsets.MonthEnd()), f"{PLAIN}, Units=units"
        ),
    ),
    "quarter ends": (
        QUARTERS,
        lambda: under(
            QUARTERS.assign(at=QUARTERS["at"] + pd.offsets.QuarterEnd()), f"{PLAIN}, Units=units"
        ),
    ),
    "year and quarter": (
        QUARTERS,
        lambda: under(parts(QUARTERS), "Year=y, Quarter=q, Store=store, SKU=sku, Units=units"),
    ),
    "4-5-4 by last day": (
        RETAIL[:-12],
        lambda: under(
            RETAIL[:-12].assign(at=RETAIL["at"].shift(-12) - pd.Timedelta(days=1)),
            "Period End=at, Store=store, SKU=sku, Units=units",
        ),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_shops_sales(name):
    truth, layout = LAYOUTS[name]
    save(layout())
    reading = read(*SALES)
    found = reading.sales.groupby(["group_id", "product_id", "sold_at"]).quantity.sum()
    assert found.to_dict() == truth.groupby(["store", "sku", "at"]).units.sum().to_dict()
    if "order" in truth:
        assert reading.sales.revenue.sum() == pytest.approx(truth.total.sum())
    bins = {id(MONTHS): "month", id(QUARTERS): "quarter"}
    assert reading.vars["bin"] == ("4-5-4" if "4-5-4" in name else bins.get(id(truth), "week"))
    assert reading.warnings == []


def test_numbers_that_are_no_quantity_leave_one_unit_a_row():
    random = np.random.default_rng(0)
    extra = {
        "age": random.integers(18, 80, len(LINES)),
        "grams": LINES.sku.str[-1].astype(int) * 50,
    }
    save(under(LINES.assign(**extra), f"Receipt=order, {PLAIN}, Price=price, Age=age, Gr=grams"))
    reading = read(*SALES)
    assert set(reading.sales.quantity) == {1}
    assert "Decided" not in reading.said and "Warning" not in reading.said


QUESTIONS = {
    "even numbers": (
        lambda: under(LINES.assign(n=LINES.index % 3 + 1), f"{PLAIN}, Kas=n"),
        "'Kas'",
    ),
    "units or money": (lambda: under(WEEKS, f"{PLAIN}, Weekly_Sales=total"), "'Weekly_Sales'"),
    "coded status": (
        lambda: under(with_undone(LINES, s=("A", "X")), f"{PLAIN}, Qty=units, Status=s"),
        "'X'",
    ),
    "weeks or months": (
        lambda: under(text(WEEKS[:120], "%G%V"), "Period=at, Store=store, SKU=sku, Qty=units"),
        "'Period'",
    ),
    "half negative": (
        lambda: under(LINES.assign(n=LINES.units * (-1) ** LINES.index), f"{PLAIN}, Qty=n"),
        "negative",
    ),
    "fiscal periods": (
        lambda: under(parts(MONTHS), "Fiscal Year=y, Period=m, Store=store, SKU=sku, Qty=units"),
        "fiscal year",
    ),
    "thirteen periods": (
        lambda: under(
            MONTHS.assign(p=[f"{2023 + n // 156}{n // 12 % 13 + 1:02}" for n in MONTHS.index]),
            "Period=p, Store=store, SKU=sku, Qty=units",
        ),
        "4 weeks from 2023",
    ),
    "M5": (lambda: wide(DAYS, "d_%j").rename(columns={"sku": "item_id"}), "'d_001'"),
    "credit beside sale": (
        lambda: under(with_undone(LINES, s=("Sale", "Credit")), f"{PLAIN}, Qty=units, Type=s"),
        "'Credit'",
    ),
    "return beside single": (
        lambda: under(with_undone(LINES, s=("Single", "Return")), f"{PLAIN}, Qty=units, Type=s"),
        "'Return'",
    ),
    "a flag on most rows": (
        lambda: under(
            with_undone(LINES, s=("yes", "no")), f"{PLAIN}, Qty=units, Free cancellation=s"
        ),
        "'Free cancellation'",
    ),
    "transfers that look like sales": (
        lambda: under(with_undone(LINES, s=("Sale", "Transfer")), f"{PLAIN}, Qty=units, Type=s"),
        "'Transfer'",
    ),
    "two quantities": (
        lambda: under(LINES.assign(n=LINES.index % 4 + 1), f"{PLAIN}, Qty A=units, Qty B=n"),
        "'Qty B'",
    ),
    "two products": (
        lambda: under(LINES, "Date=at, Bidhaa=name, Aina=category, Qty=units"),
        "product_id",
    ),
    "two dates": (
        lambda: under(
            LINES.assign(b=LINES["at"] + pd.Timedelta(days=2)), "Siku=at, Lipa=b, SKU=sku"
        ),
        "sold_at",
    ),
    "half a total": (
        lambda: under(
            LINES.assign(p=LINES.price * LINES.units**0.5), f"{PLAIN}, Qty=units, Price=p"
        ),
        "'Price'",
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_what_the_data_leaves_open_is_asked_and_each_answer_works(name):
    layout, named = QUESTIONS[name]
    save(layout())
    question, offered = answers(*SALES)
    assert named in question
    readings = [read(*SALES, *flags) for flags in offered]
    assert len(offered) > 1 and not any(
        a.sales.equals(b.sales) for a, b in combinations(readings, 2)
    )
    assert not any(reading.warnings for reading in readings)


def test_a_flag_wins_over_the_data_but_is_remarked_on():
    save(under(LINES, f"{PLAIN}, Qty=units, Price=total"))
    reading = read(*SALES, "--map", "price=Price")
    assert reading.vars["transactions"]["columns"]["price"] == "Price"
    assert "--map transactions.revenue=Price" in reading.said


def test_lines_marked_as_voids_take_back_even_a_common_sale():
    voids = LINES[::20].assign(kind="Void", units=-LINES.units)
    lines = text(pd.concat([LINES.assign(kind="Sale"), voids]), "%Y-%m-%d")
    save(under(lines, f"{PLAIN}, Type=kind, Qty=units"))
    assert read(*SALES).sales.quantity.sum() == lines.units.sum()


def test_a_list_whose_ids_match_no_sale_is_warned_of(caplog):
    save(under(DAYS, f"{PLAIN}, Units=units"))
    save(under(PRODUCTS.assign(sku="0" + PRODUCTS.sku), "SKU=sku, Cost=price"), "products.csv")
    assert "No product_id in products (such as '0B-1')" in (
        run_init(*SALES, "--products", "products.csv") + caplog.text
    )


def test_a_return_is_no_reversal():
    returned = LINES[::25].assign(order=9000, units=-1, at=LINES["at"] + pd.Timedelta(days=9))
    save(under(pd.concat([LINES, returned]), f"Invoice=order, {PLAIN}, Qty=units, Price=price"))
    reading = read(*SALES)
    assert reading.sales.quantity.sum() >= LINES.units.sum() - 1
    assert "set aside as returns" in reading.said


def test_a_status_that_first_appears_after_init_is_warned_of():
    lines = under(with_undone(LINES, s=("Paid", "Void")), f"{PLAIN}, Qty=units, Status=s")
    save(lines)
    project_vars = read(*SALES).vars
    save(lines.replace("Void", "Refunded"))
    [warning] = Reading(project_vars).warnings
    assert "{drop: {Status: [Void, Refunded]}}" in warning


@pytest.mark.parametrize("price_header", ["Week Ending", "Date"])
def test_prices_dated_like_the_weeks_move_with_them(price_header):
    ends = text(WEEKS, "%Y-%m-%d", 6)
    save(under(ends, "Week Ending=at, Store=store, SKU=sku, Units=units"))
    save(under(ends, f"{price_header}=at, Store=store, SKU=sku, Price=price"), "prices.csv")
    reading = read(*SALES, "--offers", "prices.csv")
    assert reading.rows("select min(valid_from) from loaded_offers") == [(MONDAY,)]
    assert reading.sales.sold_at.min() == MONDAY


def test_weeks_that_end_as_prices_change_are_asked_about():
    save(under(text(WEEKS, "%Y-%m-%d", 6), f"{PLAIN}, Units=units"))
    save(under(WEEKS, "Start Date=at, Store=store, SKU=sku, Price=price"), "prices.csv")
    _, (last_day, _) = answers(*SALES, "--offers", "prices.csv")
    assert read(*SALES, "--offers", "prices.csv", *last_day).sales.sold_at.min() == MONDAY


def test_an_offers_last_day_is_included_where_the_next_starts_the_day_after():
    save(under(WEEKS, f"{PLAIN}, Units=units"))
    offers = WEEKS.assign(to=WEEKS["at"] + pd.Timedelta(days=6))
    save(under(offers, "From=at, To=to, Store=store, SKU=sku, Price=price"), "prices.csv")
    reading = read(*SALES, "--offers", "prices.csv")
    assert reading.rows("select distinct day(valid_to - valid_from) from loaded_offers") == [(7,)]


@pytest.mark.parametrize(
    "flags", [(), ("--offers", "sales.csv"), ("--offers", "sales.csv", "--map", "available=is_oos")]
)
def test_a_stock_out_flag_is_negated(flags):
    save(under(DAYS.assign(out=(DAYS.index % 10 == 0) * 1), f"{PLAIN}, Units=units, is_oos=out"))
    reading = read(*SALES, *flags)
    assert reading.rows("select avg(available::integer) from loaded_offers") == [(0.9,)]


@pytest.mark.parametrize("counted", ["opening", "closing"])
def test_a_bare_stock_column_shows_when_it_was_counted(counted):
    closing = 5000 - DAYS.groupby(["store", "sku"]).units.cumsum()
    days = DAYS.assign(left=closing + DAYS.units * (counted == "opening"))
    save(under(days[::-1], f"{PLAIN}, Units=units, Inventory Level=left"))
    assert read(*SALES).vars["transactions"]["counted"] == counted


@pytest.mark.parametrize("flags", [(), ("--map", "available=Left")])
def test_counts_with_prices_are_both_stock_and_offers(flags):
    save(under(DAYS, f"{PLAIN}, Units=units"))
    header = "Left" if flags else "Available"
    save(under(DAYS, f"{PLAIN}, Price=price, {header}=units"), "shelf.csv")
    reading = read(*SALES, "--offers", "shelf.csv", *flags)
    assert reading.rows("select sum(on_hand) from loaded_stock") == [(DAYS.units.sum(),)]
    assert reading.rows("select count(price) from loaded_offers where available is null") == [
        (len(DAYS),)
    ]


@pytest.mark.parametrize(("cells", "source"), [([0, 7, 9], "stock"), ([0, 1, 1], "offers")])
def test_a_wide_table_of_counts_or_flags_is_not_taken_for_prices(cells, source):
    save(under(DAYS, f"{PLAIN}, Units=units"))
    table = wide(DAYS.assign(units=np.resize(cells, len(DAYS))), "%Y-%m-%d")
    save(table.drop(columns="Total"), "shelf.csv")
    reading = read(*SALES, "--offers", "shelf.csv")
    column = {"stock": "on_hand", "offers": "available::integer"}[source]
    assert reading.rows(f"select avg({column}) from loaded_{source}") == [(np.mean(cells),)]


def test_names_stand_in_for_missing_codes_where_other_files_use_the_codes():
    save(under(LINES.replace({"sku": {"B-1": ""}}), f"{PLAIN}, Item=name, Qty=units"))
    save(under(PRODUCTS, "SKU=sku, Cost=price"), "products.csv")
    sold = read(*SALES, "--products", "products.csv").sales
    assert set(sold.product_id) == {"Fig bar", *PRODUCTS.sku[1:]}


@pytest.mark.parametrize(
    ("flags", "groups"),
    [
        ((), {"Quay / Snack bars", "Quay / Loose tea", "Mill / Snack bars", "Mill / Loose tea"}),
        (("--map", "group_id=Region,Dept"), {"North / Snack bars", "North / Loose tea"}),
        (("--group-by", "region"), {"North"}),
    ],
)
def test_lists_form_the_groups_and_other_sources_follow(flags, groups):
    save(under(DAYS, f"{PLAIN}, Units=units"))
    save(under(DAYS[:12], f"{PLAIN}, On hand=units"), "stock.csv")
    listed = PRODUCTS.assign(category=[*PRODUCTS.category[:5], "LOOSE\xa0TEA"])
    save(under(listed, "Code=sku, Title=name, Dept=category"), "products.csv")
    save(pd.DataFrame({"Branch": ["Quay", "Mill"], "Region": "North"}), "stores.csv")
    lists = ("--products", "products.csv", "--stores", "stores.csv", "--stock", "stock.csv")
    reading = read(*SALES, *lists, *flags)
    assert set(reading.sales.group_id) == groups
    assert {group for (group,) in reading.rows("select group_id from loaded_stock")} == groups


def test_a_store_wide_group_of_hundreds_is_warned_of_and_the_advice_works():
    save(
        under(
            LINES.assign(sku="P" + (LINES.index % 200).astype(str)), "Date=at, SKU=sku, Qty=units"
        )
    )
    assert "--group-by product" in run_init(*SALES)
    reading = read(*SALES, "--group-by", "product")
    assert reading.sales.group_id.nunique() == 200 and "Warning" not in reading.said


def test_promotions_and_the_currency_are_proposed():
    weeks = WEEKS.assign(shown=WEEKS.index % 5 // 4, price="£" + WEEKS.price.astype(str))
    save(under(weeks, f"{PLAIN}, Units=units, Price=price, On Display=shown"))
    reading = read(*SALES)
    assert (reading.vars["features"], reading.vars["currency"]) == (
        ["log_price", "on_display"],
        "GBP",
    )
    assert reading.rows("select sum(on_display) from loaded_transactions") == [(weeks.shown.sum(),)]


@pytest.mark.parametrize("category", ["", ", Category=category"])
def test_a_product_that_has_not_sold_in_a_store_still_finds_its_group(category):
    sold = DAYS.query("sku != 'T-3' and (sku != 'B-1' or store != 'Mill')")
    save(under(sold, f"{PLAIN}, Units=units{category}"))
    save(under(DAYS[:12], f"{PLAIN}, On hand=units"), "stock.csv")
    save(under(PRODUCTS, "SKU=sku, Category=category"), "products.csv")
    reading = read(*SALES, "--products", "products.csv", "--stock", "stock.csv")
    expected = {(f"{row.store} / {row.category}", row.sku) for row in DAYS[:12].itertuples()}
    assert set(reading.rows("select group_id, product_id from loaded_stock")) == expected


def test_unused_columns_that_look_like_fields_are_named_and_each_hint_works():
    save(under(DAYS.assign(n=DAYS.units - 1), f"{PLAIN}, Units=units, Qty Picked=n"))
    save(under(DAYS[:12], f"{PLAIN}, On hand=units, On order=units, Qty on PO=total"), "stock.csv")
    arguments = (*SALES, "--stock", "stock.csv")
    picked, ordered = hints(run_init(*arguments))
    assert read(*arguments, *picked).sales.quantity.sum() == DAYS.units.sum() - len(DAYS)
    assert read(*arguments, *ordered).vars["stock"]["columns"]["on_order"] == "Qty on PO"
    save(under(DAYS, f"{PLAIN}, Units=units, Retail Price=price"))
    save(under(DAYS[:12], f"{PLAIN}, On hand=units, Ordered Qty=units"), "stock.csv")
    price, on_order = Reading({"transactions": "sales.csv", "stock": "stock.csv"}).warnings
    assert "{price: Retail Price}" in price and "{on_order: Ordered Qty}" in on_order
