"""Weekly bins of simulated shoppers, with how many of them really came."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmsql.simulate.shelf import Array
from lmsql.simulate.shoppers import SHOPS, Crowd, Market, draw_crowd

OPTIONS = {"features": ["log_price"], "bounds": {"log_price": [None, 0]}, "solver": "search"}
"""Those of a project with less than a year of sales."""

_STOCKING_UP = Market(chance_stockouts=0.05, stock_up=1.0)
KINDS = SHOPS | {
    "stock_up": _STOCKING_UP,
    "stock_up, a little": replace(_STOCKING_UP, stock_up=0.25),
    "stock_up, 3 products": replace(_STOCKING_UP, products=3),
    "stock_up, busy": replace(_STOCKING_UP, shoppers=500),
    "stock_up, wide prices": _STOCKING_UP,
    "logit, wide prices": Market(chance_stockouts=0.05, shoppers=300),
}
_WIDE_PRICES = 0.5


@dataclass(frozen=True)
class Cases:
    bins: pd.DataFrame
    """`chain` is the same in the stores that share products, and their appeal."""
    truth: pd.DataFrame
    """By group_id: kind, sales, the people who `left` with nothing, and their `lost_share`."""


def draw_cases(
    kinds: Iterable[str],
    seeds: Iterable[int],
    stores: int = 1,
    traffic: float = 1,
    weeks: int = 52,
    is_growing: bool = False,
) -> Cases:
    bins, truths = [], []
    for kind, seed, store in ((k, s, n) for s in seeds for k in kinds for n in range(stores)):
        # Each kind has shops of its own, or all would share their luck.
        market = replace(KINDS[kind], shoppers=traffic * KINDS[kind].shoppers, weeks=weeks)
        crowd = draw_crowd(market, seed * len(KINDS) + list(KINDS).index(kind), store, kind)
        launches = np.zeros(market.products, dtype=int)
        if is_growing:
            crowd, launches = _growing(crowd)
        listed = np.arange(7 * weeks)[:, None] >= launches
        history = crowd.shop(_wide_prices(crowd) if "wide prices" in kind else None, listed)
        group, share = history.range.group_id, crowd.lost_share(history)
        sales, prices = (
            history.sales.reshape(-1, 7, len(crowd.regular_prices)),
            history.range.prices,
        )
        week, product = np.indices(sales.shape[::2]).reshape(2, -1)
        open_hours = np.unique(crowd.times // 3600 % 24)
        stocked = history.hourly_availability()[:, open_hours].mean(axis=1) * listed
        columns = {
            "sales": sales.sum(axis=1),
            "log_price": np.log(prices[::7]),
            "availability": stocked.reshape(sales.shape).mean(axis=1).clip(0, 1).round(3),
        }
        ids = {"group_id": group, "chain": f"{kind} {seed}", "bin": week, "product_id": product}
        bins.append(pd.DataFrame(ids | {name: panel.ravel() for name, panel in columns.items()}))
        truths.append((group, kind, sales.sum(), share * len(crowd.times), share))
    truth = pd.DataFrame(truths, columns=["group_id", "kind", "sales", "left", "lost_share"])
    return Cases(pd.concat(bins, ignore_index=True), truth.set_index("group_id"))


def _growing(crowd: Crowd) -> tuple[Crowd, Array]:
    """A third more people by the end, and the day of each product's launch: two come late."""
    random, market = np.random.default_rng([*crowd.seed, 4]), crowd.market
    came = random.random(len(crowd.times)) < 0.75 + 0.25 * crowd.times / crowd.times.max()
    launches = np.zeros(market.products, dtype=int)
    launches[:2] = 7 * random.integers(market.weeks // 6, 5 * market.weeks // 6, 2)
    people = {name: getattr(crowd, name)[came] for name in ("times", "tastes", "appetites")}
    return replace(crowd, **people), launches


def _wide_prices(crowd: Crowd) -> Array:
    shape = crowd.market.weeks, crowd.market.products
    moves = np.random.default_rng([*crowd.seed, 3]).uniform(-_WIDE_PRICES, _WIDE_PRICES, shape)
    return np.round(crowd.regular_prices * np.exp(moves.repeat(7, axis=0)), 2)
