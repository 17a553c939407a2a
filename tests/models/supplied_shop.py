"""Two stores with suppliers, open orders and fresh goods. Today is Wednesday 15 May 2024."""

import json

import numpy as np
import pandas as pd

from lmsql.testing import build_warehouse
from tests.models.building import Warehouse, day, totals, write_project

DAYS = 7 * 19 + 2
TODAY = day(DAYS)
ODD = "=cmd|' /C calc'!A0"
ODD_SUPPLIER = "../A/S: Ødd"

# Product: units a day, stock in North, and its row of the list. Each costs 1 and sells for 2.
GOODS = {
    "plain": (20, 60, {}),
    "empty": (20, 0, {"lead_time_days": 14}),
    "dated": (20, 60, {}),
    "far off": (20, 60, {}),
    "bare": (20, 60, {}),
    "both": (20, 60, {}),
    "late": (20, 60, {}),
    "lost": (20, 60, {}),
    "came": (2, None, {}),
    "big pack": (20, 200, {"pack_size": 240}),
    "rare pack": (0.3, 0, {"pack_size": 48}),
    "floor": (20, 60, {"min_order_quantity": 300}),
    "floor unneeded": (20, 900, {"min_order_quantity": 300}),
    "display": (1, 5, {"min_stock": 30}),
    "narrow": (20, 60, {"max_stock": 100, "pack_size": 6}),
    "sure": (20, 60, {"service_level": 0.999}),
    "told": (20, 60, {}),
    "bread": (20, None, {"shelf_life_days": 1, "supplier_id": "baker"}),
    "milk": (20, 100, {"shelf_life_days": 4, "supplier_id": "baker"}),
    "cream": (20, 60, {"shelf_life_days": 4, "supplier_id": "baker"}),
    "no cost": (20, 30, {"shelf_life_days": 4, "supplier_id": "baker", "cost": None}),
    "wed": (20, 60, {"supplier_id": "wed and sat"}),
    "sunday": (20, 60, {"supplier_id": "slow"}),
    "thu": (20, 60, {"supplier_id": "thu"}),
    "near a": (20, 60, {"supplier_id": "near", "pack_size": 6}),
    "near b": (2, 40, {"supplier_id": "near", "pack_size": 6}),
    "far a": (1, 9, {"supplier_id": "far"}),
    "far b": (30, 900, {"supplier_id": "far"}),
    "007": (20, 60, {"supplier_id": ODD_SUPPLIER, "name": ODD}),
    "heap": (2, 1000, {}),
    "gone": (10, 40, {}),
}
SUPPLIERS = [
    {"supplier_id": "baker", "name": "The Bakery", "lead_time_days": 1, "order_days": "daily"},
    {"supplier_id": "wed and sat", "order_days": "Wed, saturdays", "delivery_days": "Mon-Tue/Fri"},
    {"supplier_id": "slow", "lead_time_days": 4},
    {"supplier_id": "thu", "order_days": "Thurs", "lead_time_days": 1},
    {"supplier_id": "near", "min_order_value": 250},
    {"supplier_id": "far", "min_order_units": 3000},
    {"supplier_id": ODD_SUPPLIER, "order_days": "when it suits"},
]


def sources():
    """South, which has only `heap` and `plain`, closes on Sundays. So does North's `sunday`."""
    random, days = np.random.default_rng(0), np.arange(DAYS)

    def sold(store, product, rate):
        category = "weekday" if product == "sunday" else "all week"
        is_open = (days % 7 < 6) | ((store, category) == ("North", "all week"))
        rates = rate * is_open * (days < DAYS - 70 * (product == "gone"))
        rows = totals("", product, days, random.poisson(rates)).drop(columns="group_id")
        return rows.assign(store=store, category=category).query("quantity > 0")

    sales = [sold("North", name, rate) for name, (rate, *_) in GOODS.items()]
    sales += [sold("South", "heap", 20), sold("South", "plain", 20)]
    counts = [
        {"product_id": name, "on_hand": stock, "on_order": {"bare": 80, "both": 80}.get(name)}
        for name, (_, stock, _) in GOODS.items()
        if stock is not None and name != "milk"
    ]
    counts += [
        {"product_id": "milk", "on_hand": units, "expires_at": day(DAYS + life)}
        for units, life in [(7, -1), (90, 1), (10, 4)]
    ]
    counts += [{"product_id": "heap", "on_hand": 3, "store": "South"}]
    counts += [{"product_id": "cream", "on_hand": 45, "counted_at": day(DAYS - 1)}]
    counts += [{"product_id": "came", "on_hand": 3, "on_order": 20, "counted_at": day(DAYS - 3)}]
    due = {"dated": 1, "far off": 30, "both": 1, "late": -2, "lost": -20}
    return {
        "transactions": pd.concat(sales),
        "stock": pd.DataFrame([{"store": "North", "counted_at": TODAY} | row for row in counts]),
        "products": pd.DataFrame(
            [{"product_id": name, "cost": 1.0} | row for name, (*_, row) in GOODS.items()]
        ),
        "suppliers": pd.DataFrame(SUPPLIERS),
        "open_orders": pd.DataFrame(
            {"store": "North", "product_id": name, "quantity": 80, "due_at": day(DAYS + days)}
            for name, days in due.items()
        ),
        "overrides": pd.DataFrame([{"product_id": "told", "order_quantity": 17, "note": "Fair"}]),
    }


def build_shop(folder, select="+lm_purchase_orders +lm_alerts +lm_overstock +lm_products"):
    """The vars go in the project's file too, for the commands."""
    given = write_project(folder, **sources(), backtest_bins=0, max_products=40, currency="USD")
    given["transactions"] = {"path": given["transactions"], "group_by": ["store", "category"]}
    with (folder / "dbt_project.yml").open("a") as project:
        project.writelines(f"  {name}: {json.dumps(value)}\n" for name, value in given.items())
    return Warehouse(build_warehouse(folder, select=select))
