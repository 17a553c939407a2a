"""The simulated shop agrees with its own truth, and the shipped sample is that shop."""

import pandas as pd
import pytest
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.simulate import shop
from lmsql.simulate.shop import Shop, simulate_group
from tests.models.building import ROOT, simulated


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)])


def test_the_true_loss_is_what_the_same_shop_sells_more_with_full_shelves(monkeypatch):
    design, shelves = Shop(arrivals=50_000, stockouts=0.2), shop._shelves
    short = simulate_group(design, 0)
    monkeypatch.setattr(shop, "_shelves", lambda *arguments: shelves(*arguments) | True)
    full = simulate_group(design, 0)
    assert full.sales.sum() - short.sales.sum() == pytest.approx(
        short.stockout_lost_sales, rel=0.01
    )


@pytest.mark.parametrize("grain", ["time", "day"])
def test_nothing_sells_off_the_shelf_or_at_another_price(tmp_path, grain):
    files = simulated(tmp_path, grain=grain, weeks=20)
    sales = files["transactions"].astype({"sold_at": "datetime64[ms]"}).sort_values("sold_at")
    offers = files["offers"].sort_values("valid_from")
    both = pd.merge_asof(
        sales, offers, left_on="sold_at", right_on="valid_from", by=["group_id", "product_id"]
    )
    assert not offers.available.all() and both.available.all()
    assert (both.price_x == both.price_y).all()


def test_the_sample_is_what_the_command_writes(tmp_path):
    assert simulate(tmp_path, "--arrivals", 40, "--suppliers").exit_code == 0
    for shipped in (ROOT / "warehouse/sample").glob("*.csv"):
        assert (tmp_path / shipped.name).read_bytes() == shipped.read_bytes()


def test_the_samples_shelves_are_emptied_by_its_sales():
    sales, stock = (
        pd.read_csv(ROOT / f"warehouse/sample/{name}.csv") for name in ("transactions", "stock")
    )
    assert sales.groupby("basket_id")["sold_at"].nunique().max() == 1
    assert sales.groupby("basket_id")["group_id"].nunique().max() == 4
    sales, stock = (rows.query("group_id != 'Salads'") for rows in (sales, stock))
    sold = sales.groupby(["product_id", sales["sold_at"].str[:10]]).size()
    counts = stock.set_index(["product_id", "counted_at"])["closing_stock"].sort_index()
    sold, change = sold.reindex(counts.index, fill_value=0), counts.groupby("product_id").diff()
    no_delivery = ~pd.to_datetime(counts.index.get_level_values(1)).day_of_week.isin([0, 4])
    assert (change + sold)[no_delivery].eq(0).all()
    assert 0.05 < (counts == 0).mean() < 0.2


@pytest.mark.parametrize(
    "flags",
    [
        ["--grain", "week", "--format", "parquet", "--groups", 5],
        ["--grain", "day", "--products", 1, "--stockouts", 0.9],
        ["--arrivals", 0.01, "--weeks", 1, "--stockouts", 0],
    ],
)
def test_odd_shops_can_be_written(tmp_path, flags):
    result = simulate(tmp_path, "--weeks", 6, *flags)
    assert result.exit_code == 0 and len(list(tmp_path.iterdir())) == 8


def test_a_shop_too_large_for_single_shoppers_says_what_it_does(tmp_path):
    large = "--arrivals", 1e7, "--grain", "week", "--weeks", 4
    assert "--by-chance" in simulate(tmp_path, "--sells-out", *large).stderr
    assert "empty by chance" in simulate(tmp_path, *large).stderr


def test_seeds(tmp_path):
    for name, seed in zip("abc", (1, 1, 2), strict=True):
        simulate(tmp_path / name, "--seed", seed, "--weeks", 4)
    a, b, c = ((tmp_path / name / "transactions.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_files_are_not_overwritten_unasked(tmp_path):
    (tmp_path / "offers.csv").write_text("mine")
    result = simulate(tmp_path)
    assert result.exit_code == 2 and "--force" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
