"""Shoppers drawn one by one, with habits that lmsql's models do not know of.

Each one's tastes are drawn once, so the same people can be sent past other prices, ranges and
shelves, and every counterfactual is exact.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from lmsql.simulate import stocking
from lmsql.simulate.history import History, Range, daily_demand
from lmsql.simulate.shelf import DAY, Array, Deliveries, Wants, rank
from lmsql.simulate.shop import BY_WEEKDAY, FIRST_DAY

_PROMOTION_CUTS = (0.15, 0.25, 0.33)
_DISPLAY_LIFT = 0.8


@dataclass(frozen=True)
class Market:
    """The switches. As they stand: logit shoppers, and shelves that never empty."""

    products: int = 8
    brands: int = 3
    weeks: int = 52
    shoppers: float = 100.0
    """People a day who consider the group."""
    promotions: float = 0.15
    """The chance that a product's price is cut in a week."""
    chance_stockouts: float = 0.0
    """The share of the time that a shelf is empty by accident, if there is no `cover`."""
    cover: float | None = None
    """Stock up to this multiple of a plain forecast, twice a week, so that shelves sell out."""
    missed_deliveries: float = 0.05
    late_deliveries: float = 0.15
    """The share that arrive in opening hours."""
    group_shocks: float = 0.0
    """The spread of the log of the day's traffic, an AR(1)."""
    product_shocks: float = 0.0
    """Likewise for each product's appeal."""
    drift: float = 0.0
    """The spread that a random walk in each product's appeal reaches in a year."""
    season: float = 0.0
    """The amplitude of a yearly wave in the log of traffic."""
    category_taste: float = 0.0
    """The spread among shoppers of a liking for all products: it makes close substitutes."""
    brand_taste: float = 0.0
    stock_up: float = 0.0
    """Extra units in a purchase, on average, at a price cut of a quarter."""
    displays: float = 0.0
    """The chance in a week of an unrecorded display. It is four times that on promotion."""


_SELLING_OUT = Market(cover=1.25, group_shocks=0.2, product_shocks=0.25)
_EVERYTHING = replace(
    _SELLING_OUT, stock_up=0.8, displays=0.05, drift=0.4, category_taste=1.5, brand_taste=1.5
)

SHOPS = {
    "logit": Market(chance_stockouts=0.08),
    "sells_out": _SELLING_OUT,
    "promotions": Market(chance_stockouts=0.08, stock_up=0.8, displays=0.05),
    "category_taste": Market(chance_stockouts=0.08, category_taste=1.5),
    "drift": replace(_SELLING_OUT, drift=0.4),
    "close_substitutes": replace(_SELLING_OUT, category_taste=1.5),
    "brand_loyal": replace(_SELLING_OUT, brand_taste=1.5),
    "everything": _EVERYTHING,
    "few_shoppers": replace(_EVERYTHING, shoppers=15),
    "never_out": replace(_EVERYTHING, cover=None),
}


@dataclass(frozen=True)
class Crowd:
    """Everybody who considered one group, buyers or not."""

    market: Market
    range: Range
    regular_prices: Array
    times: Array
    tastes: Array
    """(shoppers, products): how much better than buying nothing, at the regular price."""
    price_coefficient: float
    """Of the log of the price."""
    appetites: Array
    """How keen each is to stock up: a unit exponential."""
    seed: tuple[int, ...]

    def wants(self, prices: Array | None = None, listed: Array | None = None) -> Wants:
        """At other `prices`, or of the `listed` products. Both broadcast to (days, products)."""
        shape, days = self.range.prices.shape, self.times // DAY
        relative = np.broadcast_to(self.range.prices if prices is None else prices, shape)
        relative = relative / self.regular_prices
        effect = self.price_coefficient * np.log(relative)
        utility = (
            self.tastes + (effect if listed is None else np.where(listed, effect, -np.inf))[days]
        )
        [buyers] = np.nonzero(utility.max(axis=1) > 0)
        # The floor of an exponential is geometric, here with the mean `extra`.
        extra = np.maximum(self.market.stock_up * 4 * (1 - relative), 1e-30)
        units = 1 + self.appetites[buyers, None] / np.log1p(1 / extra)[days[buyers]]
        return Wants(self.times[buyers], rank(utility[buyers]), units.astype(np.int32), buyers)

    def demand(self, prices: Array | None = None, listed: Array | None = None) -> Array:
        """(days, products): the units that these people would buy from full shelves."""
        return daily_demand(self.wants(prices, listed), len(self.range.prices))

    def after(self, days: int) -> "Crowd":
        """Those who come once so many days have passed."""
        later = self.times >= days * DAY
        return replace(
            self,
            times=self.times[later],
            tastes=self.tastes[later],
            appetites=self.appetites[later],
        )

    def shop(
        self,
        prices: Array | None = None,
        listed: Array | None = None,
        deliveries: Deliveries | None = None,
    ) -> History:
        """What happens when they shop, by default at the market's own prices and shelves."""
        wants, market, offered = self.wants(prices, listed), self.market, self.range
        if prices is not None:
            offered = replace(offered, prices=np.broadcast_to(prices, offered.prices.shape))
        if deliveries is None:
            random = np.random.default_rng([*self.seed, 2])
            demand = daily_demand(wants, len(offered.prices))
            if market.cover is None:
                deliveries = stocking.ample_but_for_chance(random, demand, market.chance_stockouts)
            else:
                forecast = stocking.plain_forecast(demand, offered.prices, 28, elasticity=2.5)
                deliveries = stocking.twice_a_week(
                    random, forecast, market.cover, market.missed_deliveries, market.late_deliveries
                )
        return History(offered, wants, deliveries)

    def lost_share(self, history: History) -> float:
        """The share of these people who bought nothing."""
        return 1 - np.count_nonzero(history.served.units) / len(self.times)


def draw_crowd(market: Market, seed: int, store: int = 0, name: str = "shop") -> Crowd:
    """The stores of one `seed` share products and their appeal, and differ in all else."""
    chain, random = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, store])
    count, days = market.products, 7 * market.weeks
    regular = np.round(4 * chain.uniform(0.7, 1.4, count), 1) - 0.01
    brands = chain.permutation(count) % market.brands
    popularity = np.exp(chain.normal(0, 0.6, count))
    appeal = np.log(chain.uniform(0.5, 1.8) * popularity / popularity.sum())
    price_coefficient = -chain.uniform(2, 3.5)
    costs = np.round(regular * chain.uniform(0.45, 0.7, count), 2)
    peak_day = chain.uniform(0, 365)

    weekly = market.weeks, count
    cuts = random.choice(_PROMOTION_CUTS, weekly) * (random.random(weekly) < market.promotions)
    displayed = random.random(weekly) < market.displays * np.where(cuts > 0, 4, 1)
    appeal = (
        appeal
        + _DISPLAY_LIFT * displayed.repeat(7, axis=0)
        + market.product_shocks * shocks(random, (days, count), memory=0.7)
        + market.drift * _walk(random, (days, count))
    )
    traffic = np.exp(
        market.group_shocks * shocks(random, (days,), memory=0.6)
        + market.season * np.cos(2 * np.pi * (np.arange(days) - peak_day) / 365.25)
    )
    came = random.poisson(market.shoppers * np.tile(BY_WEEKDAY, market.weeks) * traffic)
    times = np.sort(stocking.opening_times(random, np.arange(days).repeat(came)))

    people = len(times)
    tastes = (
        appeal[times // DAY]
        + random.gumbel(size=(people, count))
        - random.gumbel(size=(people, 1))
        + market.category_taste * random.normal(size=(people, 1))
        + market.brand_taste * random.normal(size=(people, market.brands))[:, brands]
        - market.brand_taste**2 / 3  # or loyalty would leave few who buy nothing
    )
    offered = Range(
        group_id=f"{name} {seed} / store {store}",
        products=[f"{name} {seed}-{product + 1:02d}" for product in range(count)],
        first_day=FIRST_DAY,
        prices=np.round(regular * (1 - cuts), 2).repeat(7, axis=0),
        attributes={"brand": [f"brand {brand + 1}" for brand in brands], "cost": costs},
    )
    appetites = random.exponential(size=people)
    return Crowd(
        market, offered, regular, times, tastes, price_coefficient, appetites, (seed, store)
    )


def shocks(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> Array:
    """AR(1) along the first axis, of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=shape), axis=0)


def _walk(random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    walk = random.normal(0, 365**-0.5, shape).cumsum(axis=0)
    return walk - walk.mean(axis=0)
