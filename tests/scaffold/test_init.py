import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.scaffold import starter
from lmsql.testing import build_warehouse

TILL = "Date,SKU,Store,Category,Qty,Unit Price,Cashier\n2024-01-01,A,1,Milk,2,1.5,Sam\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("till.csv").write_text(TILL)
    return tmp_path


def init(*arguments, status=0):
    result = CliRunner().invoke(main, ["init", "shop", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def written_vars():
    return yaml.safe_load(Path("shop/dbt_project.yml").read_text(encoding="utf-8"))["vars"]


def query(warehouse, sql):
    with duckdb.connect(warehouse, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def test_with_no_file_the_project_is_the_shipped_one(here):
    init()
    shipped = starter.starter_folder()
    for name in ("dbt_project.yml", "warehouse/sample/transactions.csv", "macros/settings.sql"):
        assert (here / "shop" / name).read_bytes() == (shipped / name).read_bytes()
    assert not list((here / "shop").rglob("*.duckdb")) + list((here / "shop").rglob("test_*.py"))


def test_obvious_columns_are_mapped_printed_and_written(here):
    output = init("--transactions", "till.csv", "--bin", "3 days", "--timezone", "Europe/Paris")
    assert "group_id   <- Store + Category\n" in output
    assert "not used: Cashier" in output
    settings = written_vars()
    assert (settings["bin"], settings["timezone"]) == ("3 days", "Europe/Paris")
    assert settings["transactions"] == {
        "path": str(here / "till.csv"),
        "columns": {
            "group_id": ["Store", "Category"],
            "product_id": "SKU",
            "sold_at": "Date",
            "quantity": "Qty",
            "price": "Unit Price",
        },
    }
    assert not Path("shop/warehouse/sample").exists()


def test_maps_override_for_all_sources_or_for_one(here):
    Path("shelf.csv").write_text("Since;Cashier;RRP\n01/02/2024;Sam;2\n")
    init(
        *("--transactions", "till.csv", "--offers", "shelf.csv"),
        *("--map", "product_id=cashier", "--map", "group_id=Category,Store", "--map", "quantity="),
        *("--map", "valid_from=Since", "--map", "offers.price=RRP"),
        *("--date-format", "offers=day_first", "--decimal", "point"),
    )
    settings = written_vars()
    columns = settings["transactions"]["columns"]
    assert (columns["group_id"], columns["quantity"]) == (["Category", "Store"], None)
    assert settings["offers"] == {
        "path": str(here / "shelf.csv"),
        "date_format": "day_first",
        "decimal": "point",
        "columns": {"product_id": "Cashier", "valid_from": "Since", "price": "RRP"},
    }


@pytest.mark.parametrize(
    ("header", "row", "field"), [("Sales", "3", "quantity"), ("Units,Sales", "3,4.5", "revenue")]
)
def test_sales_is_units_or_money_by_what_stands_beside_it(here, header, row, field):
    Path("till.csv").write_text(f"week,item,{header}\n2024-01-01,A,{row}\n")
    init("--transactions", "till.csv")
    assert written_vars()["transactions"]["columns"][field] == "Sales"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--transactions til.csv", "Did you mean 'till.csv'"),
        ("--transactions till.csv --map sold_at=Dat", "Did you mean 'Date'"),
        ("--transactions till.csv --map soldat=Date", "Did you mean 'sold_at'"),
        ("--transactions till.csv --map Date", "NAME=HEADER"),
        ("--transactions till.csv --map offers.price=X", "--offers is not given"),
        ("--transactions till.csv --offers till.csv --map valid_to=X", "no file has that header"),
        ("--transactions till.csv --feature cashir", "Did you mean 'Cashier'"),
        ("--offers till.csv", "give --transactions too"),
        ("--timezone Mars", "Unknown timezone"),
        ("--bin fortnight", "--bin must be"),
    ],
)
def test_a_wrong_call_writes_nothing(here, arguments, message):
    assert message in init(*arguments.split(), status=2)
    assert not Path("shop").exists()


def test_the_calendars_open_flag_is_mapped_without_being_a_feature(here):
    Path("days.csv").write_text("Day,Trading\n2024-01-01,no\n")
    init("--transactions", "till.csv", "--calendar", "days.csv", "--map", "is_open=Trading")
    assert written_vars()["calendar"]["columns"] == {"date": "Day", "is_open": "Trading"}
    assert "arrival_features" not in written_vars()


def test_nothing_is_overwritten(here):
    Path("shop").mkdir()
    Path("shop/profiles.yml").write_text("mine")
    assert "already has profiles.yml" in init(status=2)
    assert [path.name for path in Path("shop").iterdir()] == ["profiles.yml"]
    assert Path("shop/profiles.yml").read_text() == "mine"


def test_a_folder_that_holds_the_data_keeps_it_and_names_it_relatively(here):
    Path("shop/data").mkdir(parents=True)
    Path("shop/.gitignore").write_text("mine")
    Path("till.csv").rename("shop/data/1.csv")
    init("--transactions", "shop/data/*.csv")
    assert written_vars()["transactions"]["path"] == "data/*.csv"
    assert Path("shop/.gitignore").read_text() == "mine"


def test_a_project_that_cannot_be_written_whole_is_taken_back(here):
    Path("shop").mkdir()
    Path("shop/tests").write_text("a file where a folder must go")
    assert "Cannot write" in init(status=2)
    assert [path.name for path in Path("shop").iterdir()] == ["tests"]


def test_a_file_with_no_price_and_odd_names_builds_at_once(here):
    random = np.random.default_rng(0)
    header, products = "it's {{ 1/0 }}; a, b", ["007", "7", "=1+1 {{ x }}"]
    lines = pd.MultiIndex.from_product(
        [pd.date_range("2024-01-01", periods=140), products], names=["Day", header]
    ).to_frame(index=False)
    lines["Units"] = random.poisson(8, len(lines))
    path = "{{ var('x') }} [1].csv"
    lines.to_csv(path, sep=";", date_format="%d.%m.%Y", index=False, encoding="utf-16")
    init("--transactions", path, "--map", f"product_id={header}")
    warehouse = build_warehouse(here / "shop")
    sold = query(warehouse, "select product_id, sum(sales) from marts.lm_demand group by all")
    assert dict(sold) == lines.groupby(header)["Units"].sum().to_dict()
    assert query(warehouse, "select source from sources.source_files") == [("transactions",)]
    assert query(warehouse, "select group_id, status from marts.lm_fits") == [("all", "ok")]


def test_sources_from_a_model_a_database_and_a_file_that_names_only_the_store(here):
    with duckdb.connect("erp.duckdb") as erp:
        erp.execute("create table shelf as select '2024-01-01' as date, 1 as shop, 'B' as sku")
    Path("days.jsonl").write_text(json.dumps({"date": "2024-01-01", "store_id": 1, "rain": True}))
    init(
        *("--transactions", "till.csv", "--calendar", "days.jsonl", "--arrival-feature", "rain"),
        *("--offers", "erp.duckdb", "--table", "offers=shelf"),
    )
    Path("shop/models/my_sales.sql").write_text(
        "select date '2024-01-01' as date, * from (values (1, 'Milk', 'A'), (1, 'Tea', 'B'), "
        "(2, 'Tea', 'B')) as lines(store, category, sku)"
    )
    warehouse = build_warehouse(
        here / "shop",
        vars={"transactions": {"model": "my_sales"}},
        select=["+source_offers", "source_calendar"],
    )
    assert query(warehouse, "select group_id from sources.source_offers") == [("1 / Tea",)]
    assert query(warehouse, "select group_id, rain from sources.source_calendar order by 1") == [
        ("1 / Milk", 1),
        ("1 / Tea", 1),
    ]


@pytest.mark.parametrize(("groups", "solver"), [(1000, None), (1001, "search")])
def test_past_a_thousand_groups_the_fits_go_without_proofs(here, groups, solver):
    rows = (f"2024-01-{1 + group % 28:02},S{group},A,2\n" for group in range(groups))
    Path("till.csv").write_text("sold_at,group_id,product_id,quantity\n" + "".join(rows))
    said = init("--transactions", "till.csv")
    assert written_vars().get("solver") == solver
    assert ("There are 1,001 groups, so the var solver is search" in said) == bool(solver)


def test_footfall_is_the_door_count(here):
    Path("days.csv").write_text("Day,Footfall\n2024-01-01,412\n")
    init("--transactions", "till.csv", "--calendar", "days.csv")
    assert written_vars()["calendar"]["columns"]["door_count"] == "Footfall"
