"""Exports with stock counts, from `lmsql init` to what their stock-outs cost."""

import json
import tarfile
from pathlib import Path

import pytest

from lmsql.testing import build_warehouse
from tests.models.building import Warehouse
from tests.plugin.projects import lmsql

ARCHIVE = Path(__file__).parents[1] / "scaffold" / "exports.tar.xz"


@pytest.mark.parametrize("name", ["stock-caps-sales-offers", "stock-snapshot-ignored"])
def test_the_range_holds_the_true_loss(tmp_path, monkeypatch, name):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path / name)
    case = json.loads((tmp_path / name / "case.json").read_text())
    lmsql("init", "shop", *case["init"])
    quick = {"estimator": "poisson", "backtest_bins": 0}
    shop = Warehouse(build_warehouse(tmp_path / name / "shop", vars=quick, select="+lm_fits"))

    [fit] = shop.frame("from marts.lm_fits").itertuples()
    truth = case["expect"]["stockout_lost_units"]
    assert (
        truth / 3 < fit.stockout_lost_sales_low < truth < fit.stockout_lost_sales_high < 2 * truth
    )
    if weekly := case["expect"].get("bar_1_a_week"):
        demand = "select avg(primary_demand) from marts.lm_demand where product_id = 'BAR-1'"
        assert shop.value(demand) == pytest.approx(weekly, rel=0.05)
