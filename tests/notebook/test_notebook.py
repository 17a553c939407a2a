"""`lmsql.build`, and the marts that it returns."""

from pathlib import Path

import duckdb
import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner

import lmsql
from lmsql.cli.main import main
from lmsql.notebook.building import _as_file, _flags
from tests.releases.released import WAREHOUSE, each_release, released_project

matplotlib.use("agg")

FIXTURE = Path(__file__).parents[2] / "warehouse/fixture"
SALES = pd.read_csv(FIXTURE / "transactions.csv", parse_dates=["sold_at"])
NAME = r"$5 off \frac $"


@pytest.fixture(scope="module")
def marts():
    return lmsql.build(
        SALES.rename(columns={"quantity": "n_x"}).set_index("sold_at"),
        offers=FIXTURE / "offers.csv",
        products=pl.DataFrame({"product_id": ["House blend"], "name": [NAME]}),
        map={"quantity": "n_x"},
        currency="EUR",
        horizon=3,
        solver="search",
    )


def test_the_marts_hold_the_sales_and_follow_the_keywords(marts):
    assert marts.demand["sales"].sum() == SALES["quantity"].sum()
    assert marts["lm_forecast"]["bin"].nunique() == 3
    assert "n_x" in marts.reading
    assert "stock-outs cost" in repr(marts) and "about €" in repr(marts)
    dropped = marts.sql("from lm_what_if_removed('Coffee', 'House blend')")
    assert dropped.query("product_id == 'House blend'")["expected_sales"].tolist() == [0, 0, 0]
    with pytest.raises(AttributeError, match="demand"):
        _ = marts.demnd


def test_saved_marts_load_the_same(marts, tmp_path):
    loaded = lmsql.load(marts.save(tmp_path / "shop.duckdb"))
    assert repr(loaded) == repr(marts) and loaded.reading == marts.reading
    pd.testing.assert_frame_equal(loaded.demand, marts.demand)
    assert "<html" in loaded.report(tmp_path / "shop.html").read_text()


def test_the_plots_draw_the_marts_figures(marts):
    lost = marts.demand.groupby(["group_id", "product_id"])["stockout_lost_revenue"].sum()
    bars = marts.plot_losses(top=2)
    assert [bar.get_width() for bar in bars.patches] == pytest.approx(sorted(lost)[-2:])
    lines = marts.plot_product("House blend")
    sold = SALES.query("product_id == 'House blend'")["quantity"].sum()
    assert lines.lines[1].get_ydata().sum() == sold
    assert lines.get_title(loc="left") == f"{NAME} (Coffee)"
    lines.figure.canvas.draw()  # a name read as a formula would fail here
    with pytest.raises(lmsql.DataError, match="House blend"):
        marts.plot_product("House blnd")


@each_release
def test_a_released_warehouse_loads(release, tmp_path):
    old = lmsql.load(released_project(release, tmp_path, with_warehouse=True) / WAREHOUSE)
    assert "stock-outs cost" in old.summary()
    assert old.plot_product("House blend").get_title(loc="left") == "House blend (Coffee)"


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: duckdb.connect().from_df(frame),
    ],
)
def test_every_kind_of_frame_gives_the_same_rows(convert, tmp_path):
    path = _as_file(convert(SALES), "transactions", tmp_path / "sales.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(path), SALES, check_dtype=False)


@pytest.mark.parametrize(
    ("sales", "keywords", "error", "complaint"),
    [
        (42, {}, lmsql.DataError, "must be a pandas"),
        (SALES.drop(columns="sold_at"), {}, lmsql.DataError, "sold_at"),
        (SALES, {"horizn": 3}, lmsql.OptionError, "horizon"),
        (SALES, {"stocks": SALES}, lmsql.OptionError, "stock"),
    ],
)
def test_mistakes_are_named(sales, keywords, error, complaint):
    with pytest.raises(error, match=complaint):
        lmsql.build(sales, **keywords)


@pytest.mark.parametrize(
    ("cells", "setting", "given"),
    [
        ((0, 1), "drop", 0),
        ((0, 1), "drop", False),
        ((False, True), "drop", 0),
        ((False, True), "keep", np.True_),
        ((2, 3), "drop", 2.0),
        ((3, 0), "keep", 0),
        ((2, 3), "drop", np.array([2, 4])),
        (("a", "b"), "drop", {"a"}),
        (("", "b"), "drop", ""),
        ((None, "b"), "drop", [None]),
        (("Void, late", "late"), "drop", "Void, late"),
    ],
)
def test_a_row_filter_means_what_it_would_in_python(tmp_path, cells, setting, given):
    out, kept = cells
    days = pd.date_range("2024-01-01", periods=10)
    sales = pd.DataFrame({"sold_at": days, "product_id": "a", "quantity": 5})
    sales["valid"] = [out] * 3 + [kept] * 7
    flags = _flags({"transactions": sales, setting: {"valid": given}}, tmp_path)
    said = CliRunner().invoke(main, ["init", str(tmp_path / "shop"), *flags]).output
    assert "7 are sales: 35 units" in said
