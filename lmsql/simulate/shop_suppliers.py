"""The sample shop's suppliers, its open orders, and a category that spoils."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lmsql.simulate import stocking
from lmsql.simulate.history import History, Range, daily_demand
from lmsql.simulate.shelf import DAY, NOTHING, Deliveries, Wants, serve
from lmsql.simulate.shop import FIRST_DAY, Group, Shop, simulate_group

FRESH_LIKE = 1
"""The group whose prices and season the fresh one shares."""
SUPPLIERS = pd.DataFrame(
    {
        "supplier_id": ["depot", "fairfield", "polar", "greenleaf"],
        "name": ["Central depot", "Fairfield Foods", "Polar Dairy", "Greenleaf Growers"],
        "order_days": ["Mon Thu", "Mon", "Tue", "Mon-Sun"],
        "delivery_days": ["Mon-Sat", "Fri", "Mon-Fri", "Mon-Sun"],
        "min_order_value": pd.array([None, 600, None, None], dtype="Int64"),
    }
)

_FRESH, _SALADS = "Salads", ("Caesar", "Greek", "Coleslaw", "Pasta salad", "Tabbouleh")
_SHELF_LIFE = 3
_COVER = 1.8
"""Each morning the fresh shelves are filled to so many days of a plain forecast."""


def fresh_group(shop: Shop) -> Group:
    like = simulate_group(replace(shop, seed=shop.seed + 1), FRESH_LIKE)
    names = [*_SALADS, *(f"Salad no. {n + 1}" for n in range(len(_SALADS), shop.products))]
    return replace(like, name=_FRESH, products=names[: shop.products])


def stocked_fresh(offered: Range, wants: Wants) -> History:
    """The oldest sell first, and what is left on its last evening is thrown away."""
    demand = daily_demand(wants, len(offered.prices))
    forecast = stocking.plain_forecast(demand, offered.prices, 28, elasticity=2.0)
    levels, by_age = np.ceil(_COVER * forecast), np.zeros((_SHELF_LIFE, demand.shape[1]))
    edges = np.searchsorted(wants.times, DAY * np.arange(len(levels) + 1))
    for day, shoppers in enumerate(map(slice, edges[:-1], edges[1:])):
        by_age = np.vstack([by_age[1:], np.maximum(levels[day] - by_age[1:].sum(axis=0), 0)])
        levels[day] = by_age.sum(axis=0)
        own = Wants(*(values[shoppers] for values in vars(wants).values()))
        served = serve(own, Deliveries.of(np.zeros(1), levels[[day]]))
        has_bought = served.bought != NOTHING
        sold = np.bincount(served.bought[has_bought], served.units[has_bought], demand.shape[1])
        by_age = np.clip(by_age.cumsum(axis=0) - sold, 0, by_age)
    return History(offered, wants, Deliveries.of(DAY * np.arange(len(levels)), levels, True))


def with_suppliers(products: pd.DataFrame, group: Group) -> pd.DataFrame:
    is_fresh = group.name == _FRESH
    if is_fresh:
        products = products.assign(pack_size=1, lead_time_days=1)
    by_brand = np.where(products["brand"] == "Fairfield", "fairfield", "depot")
    return products.assign(
        supplier_id={_FRESH: "greenleaf", "Ice cream": "polar"}.get(group.name, by_brand),
        shelf_life_days=pd.array([_SHELF_LIFE if is_fresh else None] * len(products), "Int64"),
    )


def open_orders(shop: Shop, group: Group, index: int) -> pd.DataFrame:
    """One for each group. In turn it comes tomorrow, is far too large, and is late."""
    product, weeks_of_sales, days = [(0, 0.5, 1), (-1, 40, 3), (1, 0.5, -2)][index % 3]
    product %= shop.products
    weekly = group.sales[:, product].sum() / shop.weeks
    return pd.DataFrame(
        {
            "group_id": [group.name],
            "product_id": group.products[product],
            "quantity": 12 * int(weeks_of_sales * weekly // 12 + 1),
            "due_at": FIRST_DAY + 7 * shop.weeks + days,
        }
    )
