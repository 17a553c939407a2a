"""A launch gets a forecast and an order under any grouping. Every product sells 10 a day."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, day, totals

TODAY = 12 * 7
STORES = ("North", "South")
SELECT = "+lm_orders +lm_forecast +lm_groups +lm_data_quality +int_bins"
PRODUCTS = pd.DataFrame(
    [
        *((name, "Dairy", None, None) for name in ("milk", "cream", "kefir", "listed", "brie")),
        ("tea", "Drinks", "new", None),
        ("gadget", None, "new", None),
        ("mate", "Herbs", "new", None),
        ("spade", "Garden", None, None),
        ("new brie", "Dairy", None, "brie"),
    ],
    columns=["product_id", "category", "status", "replaces"],
)


def built(folder, group_by):
    """Kefir is offered in North, cream comes to South, and tea is new everywhere."""
    sold = [("North", "milk"), ("North", "cream"), ("South", "milk")]
    sales = pd.concat(totals(store, name, np.arange(TODAY), 10) for store, name in sold)
    bries = (
        totals("North", "brie", range(TODAY - 1), 10),
        totals("North", "new brie", [TODAY - 1], 10),
    )
    pd.concat([sales, *bries, totals("North", "mate", [TODAY - 1], 10)]).rename(
        columns={"group_id": "store"}
    ).to_parquet(folder / "sales.parquet")
    coming = pd.DataFrame({"store": STORES, "product_id": ["kefir", "cream"]})
    return build(
        folder,
        SELECT,
        transactions={"path": "sales.parquet", "group_by": group_by},
        products=PRODUCTS,
        offers=coming.assign(valid_from=day(TODAY), price=2.0),
        stock=coming.assign(counted_at=day(TODAY), on_hand=[0, 5]),
        backtest_bins=0,
    )


@pytest.mark.parametrize(
    ("part", "groups"),
    [
        ("product", ["North / kefir", "South / cream", "North / tea", "South / tea"]),
        ("category", ["North / Dairy", "South / Dairy", "North / Drinks", "South / Drinks"]),
    ],
)
def test_a_launch_is_forecast_and_ordered_under_any_grouping(tmp_path, part, groups):
    shop = built(tmp_path, ["store", part])
    orders = shop.frame("from marts.lm_orders").set_index(["group_id", "product_id"])
    assert orders.xs("mate", level=1).range_state.tolist() == ["selling", "launch"]
    assert list(orders.expected_demand.xs("mate", level=1)) == pytest.approx([90] * 2, rel=0.2)
    assert orders.xs("gadget", level=1).order_up_to.gt(0).tolist() == [True, True]
    launches = orders[orders.range_state == "launch"].drop(["gadget", "mate"], level=1)
    keys = list(zip(groups, ["kefir", "cream", "tea", "tea"], strict=True))
    assert sorted(launches.index) == sorted(keys)
    assert list(launches.expected_demand) == pytest.approx([90] * 4, rel=0.2)
    assert (launches.order_up_to / launches.expected_demand).between(1, 1.7).all()
    assert list(launches.on_hand[keys[:2]]) == [0, 5]
    assert list(orders.expected_demand.xs("milk", level=1)) == pytest.approx([90] * 2, rel=0.05)
    assert set(launches.store) == set(STORES)

    idle = orders[orders.range_state == "never_sold"].reset_index()
    assert list(idle.product_id).count("listed") == 2 and not idle.order_up_to.any()
    assert orders.xs("brie", level="product_id").range_state.item() == "replaced"
    heir = "select sum(sales) from intermediate.int_bins where product_id = 'new brie'"
    assert shop.value(heir) == 10 * TODAY
    forecast = shop.frame("select distinct group_id, product_id from marts.lm_forecast")
    assert set(keys) <= set(forecast.itertuples(index=False, name=None))
    assert set(groups) <= set(shop.frame("from marts.lm_groups").group_id)
    assert shop.quality("offers") == shop.quality("stock") == {"used": 2}
