"""The sample shop's groups, shopper by shopper, on shelves that are filled twice a week."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lmsql.simulate import stocking
from lmsql.simulate.history import History, Range, daily_demand
from lmsql.simulate.shelf import DAY, Array, Deliveries, Wants, rank
from lmsql.simulate.shop import (
    BY_HOUR,
    CATEGORIES,
    FIRST_DAY,
    OPENING_HOUR,
    VISITORS_PER_ARRIVAL,
    Group,
    Shop,
    daily_traffic,
    days_from_start,
    season,
)
from lmsql.simulate.shop_suppliers import stocked_fresh
from lmsql.simulate.shoppers import shocks

_BRANDS = ("Own label", "Fairfield")
_BRAND_TASTE = 0.7
_BASKETS_PER_STORE = 10**9
_TRAFFIC_SHOCKS, _PRODUCT_SHOCKS = 0.1, 0.1


@dataclass(frozen=True)
class SoldOut:
    history: History
    arrivals: int
    lost_to_rival: int


@lru_cache(maxsize=1)
def _visits(shop: Shop, store: int) -> Array:
    """When people came through a store's door. Each one's position is their basket's id."""
    random, days = np.random.default_rng([shop.seed, store, 3]), 7 * shop.weeks
    rate = VISITORS_PER_ARRIVAL * shop.arrivals * daily_traffic(days_from_start(days))
    came = random.poisson(rate * np.exp(_TRAFFIC_SHOCKS * shocks(random, (days,), memory=0.6)))
    return np.sort(stocking.opening_times(random, np.arange(days).repeat(came)))


def door_counts(shop: Shop, days: int) -> Array:
    """The first store's visitors on each day."""
    return np.bincount(_visits(shop, 0) // DAY, minlength=days)


def sell_out(shop: Shop, index: int, group: Group, is_fresh: bool = False) -> SoldOut:
    """`group` gives the products and prices. Its sales and shelves are drawn anew."""
    random = np.random.default_rng([shop.seed, index, 4 if is_fresh else 2])
    store = index // CATEGORIES
    prices, slope = group.prices[:: shop.steps_per_day], group.price_coefficient
    door = _visits(shop, store)
    interest = random.uniform(0.8, 1.2) * season(index, door // DAY) / VISITORS_PER_ARRIVAL
    [people] = np.nonzero(random.random(len(door)) < interest)
    days = door[people] // DAY

    popularity = np.sort(random.uniform(0.4, 1.6, shop.products))[::-1]
    brands = np.arange(shop.products) // 2 % len(_BRANDS)
    appeal = (
        np.log(random.uniform(0.8, 1.3) * popularity / popularity.sum())
        + slope * (prices - group.regular_prices)
        + _PRODUCT_SHOCKS * shocks(random, prices.shape, memory=0.7)
    )
    nothing, rival = random.gumbel(size=(2, len(people)))
    if group.rival_prices is None:
        rival = nothing
    else:
        rival += np.log(0.4) + slope * (group.rival_prices - group.rival_prices.max())[days // 7]
    utility = (
        appeal[days]
        + random.gumbel(size=(len(people), shop.products))
        + _BRAND_TASTE * random.normal(size=(len(people), len(_BRANDS)))[:, brands]
        - np.maximum(nothing, rival)[:, None]
    )
    keen = utility.max(axis=1) > 0
    ranking, baskets = rank(utility[keen]), people[keen] + 1 + store * _BASKETS_PER_STORE
    wants = Wants(door[people[keen]], ranking, np.ones(ranking.shape, np.int32), baskets)

    attributes = {
        "brand": np.array(_BRANDS)[brands],
        "cost": np.round(group.regular_prices * random.uniform(0.4, 0.6, shop.products), 2),
        "pack_size": random.choice([6, 12], shop.products),
        "lead_time_days": np.array([2, 4])[brands],
    }
    offered = Range(group.name, group.products, FIRST_DAY, prices, dict(attributes))
    if is_fresh:
        history = stocked_fresh(offered, wants)
    else:
        history = _stocked(offered, wants, shop.stockouts, int(random.integers(2**32)))
    left = np.ones(len(people), bool)
    left[keen] = history.served.units == 0
    return SoldOut(history, len(people), int((left & (rival > nothing)).sum()))


def _stocked(offered: Range, wants: Wants, share_out: float, seed: int) -> History:
    """With the cover that leaves shelves empty for about `share_out` of the opening hours."""
    demand = daily_demand(wants, len(offered.prices))
    if not share_out:
        ample = np.full(demand.shape, demand.sum(axis=1).max() + 1)
        return History(offered, wants, Deliveries.of(DAY * np.arange(len(demand)), ample))
    forecast = stocking.plain_forecast(demand, offered.prices, 28, elasticity=2.0)
    opening = slice(OPENING_HOUR, OPENING_HOUR + len(BY_HOUR))
    low, high = 0.0, 4.0
    for _ in range(7):
        cover, random = (low + high) / 2, np.random.default_rng(seed)
        missed = share_out / 2
        history = History(offered, wants, stocking.twice_a_week(random, forecast, cover, missed, 0))
        is_short = 1 - history.hourly_availability()[:, opening].mean() > share_out
        low, high = (cover, high) if is_short else (low, cover)
    return history
