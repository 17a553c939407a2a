"""lm_groups, lm_products and bulk orders."""

import numpy as np
import pandas as pd
import pytest

from tests.models.building import build, day, totals


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    random = np.random.default_rng(0)
    lines = totals("7", "a", random.uniform(0, 100, 600), random.geometric(0.6, 600))
    sales = [
        lines,
        totals("7", "a", [50.5], 900),
        totals("7", "once", [60.5], 700),
        totals("7", "rare", [61.5], 1),
        totals("7", "party pack", random.uniform(0, 100, 50), [1, 1, 2, 24, 48] * 10),
        totals("8", "tea", range(100), [20] * 99 + [900]),
        totals("8", "promoted", range(100), [20] * 99 + [900], [2.0] * 99 + [1.0]),
    ]
    names = ["a", "once", "rare", "party pack", "tea", "promoted"]
    products = pd.DataFrame({"SKU": names, "Category": ["Crisps / nuts"] * 4 + ["Tea"] * 2})
    return build(
        (folder := tmp_path_factory.mktemp("labels")),
        "+lm_groups +lm_products +int_bulk_orders",
        transactions={"path": _saved(folder, pd.concat(sales)), "group_by": ["store", "category"]},
        products=products.assign(Name=["Salted", *[None] * 5], Cost=0.5, Store="chilled"),
        stores=pd.DataFrame({"Store": ["7"], "Name": "Quay", "Region": "North", "Category": "big"}),
        min_product_share=0.01,
    )


def _saved(folder, sales):
    sales.rename(columns={"group_id": "store"}).to_parquet(folder / "sales.parquet")
    return "sales.parquet"


def test_groups_have_their_parts_and_their_stores_attributes(shop):
    assert shop.frame("from marts.lm_groups").fillna("").to_dict("list") == {
        "group_id": ["7 / Crisps / nuts", "8 / Tea"],
        "name": ["Quay / Crisps / nuts", "8 / Tea"],
        "store": ["7", "8"],
        "store_name": ["Quay", "8"],
        "category": ["Crisps / nuts", "Tea"],
        "region": ["North", ""],
        "store_category": ["big", ""],
    }


def test_products_have_names_costs_and_the_choice_that_holds_them(shop):
    products = shop.frame("from marts.lm_products where store = '7'").set_index("product_id")
    assert products.loc["a", ["name", "cost", "product_store"]].tolist() == [
        "Salted",
        0.5,
        "chilled",
    ]
    assert products.loc["rare", ["name", "counted_as"]].tolist() == ["rare", "(other)"]
    assert products.loc["(other)", "category"] == "Crisps / nuts"


def test_bulk_orders_are_told_from_promotions_and_from_usual_large_purchases(shop):
    bulk = shop.frame("select product_id, sold_at, bulk_units from intermediate.int_bulk_orders")
    assert sorted(map(tuple, bulk.to_numpy())) == [
        ("a", day(50.5), 899),
        ("once", day(60.5), 699),
        ("tea", day(99), 880),
    ]
