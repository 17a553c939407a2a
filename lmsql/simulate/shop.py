"""A simulated shop whose arrivals and lost sales are known, to hold estimates against."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FIRST_DAY = np.datetime64("2023-01-02")  # a Monday
OPENING_HOUR = 8
RIVAL = "Supermarket"
VISITORS_PER_ARRIVAL = 4
BY_HOUR = np.array([4, 6, 7, 8, 10, 9, 7, 8, 10, 12, 11, 8]) / 100
BY_WEEKDAY = np.array([0.85, 0.85, 0.9, 0.95, 1.15, 1.4, 0.9])

_CLOSED = ("01-01", "12-25")
_HOLIDAYS = ("05-01", "10-31", "12-23", "12-24", "12-31")
_HOLIDAY_LIFT = 1.3
_PROMOTION_CHANCE = 0.2
_STOCKOUT_DAYS = (3, 14)

# Name, usual price, the day of the year when demand peaks, products.
_RANGE = (
    ("Coffee", 6.0, 15, ("House blend", "Espresso", "Colombian", "Decaf", "Instant")),
    ("Ice cream", 4.0, 200, ("Vanilla", "Chocolate", "Strawberry", "Pistachio", "Sorbet")),
    ("Soup", 2.5, 350, ("Tomato", "Chicken", "Lentil", "Mushroom", "Minestrone")),
)
CATEGORIES = len(_RANGE)
"""The number of groups in a store."""


@dataclass(frozen=True)
class Shop:
    seed: int = 1
    groups: int = 3
    products: int = 4
    weeks: int = 104
    arrivals: float = 50.0
    """People a day who consider a group, on average."""
    stockouts: float = 0.08
    """Roughly the share of the time that a product is off the shelf."""
    grain: str = "time"
    """`time` for till lines; `day` or `week` for totals."""
    rival: bool = True
    """Whether a rival sells in the first group."""
    sells_out: bool = False
    """Whether demand empties the shelves, shopper by shopper, or chance does."""
    suppliers: bool = False
    """Whether a shop that sells out also has suppliers, open orders and a fresh category."""

    @property
    def steps_per_day(self) -> int:
        """Till lines are simulated by the opening hour, totals by the day."""
        return len(BY_HOUR) if self.grain == "time" else 1

    @cached_property
    def step_starts(self) -> NDArray[np.datetime64]:
        hours = np.arange(self.steps_per_day) + (OPENING_HOUR if self.grain == "time" else 0)
        days = days_from_start(7 * self.weeks).astype("datetime64[s]")
        return (days[:, None] + hours.astype("timedelta64[h]")).ravel()

    @cached_property
    def traffic(self) -> Floats:
        """Each step's arrivals, relative to an average day and before the season."""
        by_step = BY_HOUR if self.grain == "time" else np.ones(1)
        return np.outer(daily_traffic(days_from_start(7 * self.weeks)), by_step).ravel()


@dataclass(frozen=True)
class Group:
    """One group's history. Arrays run over the shop's steps, then over products."""

    name: str
    products: list[str]
    price_coefficient: float
    regular_prices: Floats
    prices: Floats
    available: NDArray[np.bool_]
    rival_prices: Floats | None
    """By week."""
    sales: NDArray[np.int64]
    expected_arrivals: float
    expected_sales: float
    stockout_lost_sales: float
    lost_to_rival: float


def days_from_start(count: int) -> NDArray[np.datetime64]:
    return FIRST_DAY + np.arange(count)


def is_open(days: NDArray[np.datetime64]) -> NDArray[np.bool_]:
    return ~_falls_on(days, _CLOSED)


def is_holiday(days: NDArray[np.datetime64]) -> NDArray[np.bool_]:
    return _falls_on(days, _HOLIDAYS)


def daily_traffic(days: NDArray[np.datetime64]) -> Floats:
    by_weekday = BY_WEEKDAY[(days - FIRST_DAY).astype(int) % 7]
    return by_weekday * is_open(days) * np.where(is_holiday(days), _HOLIDAY_LIFT, 1)


def season(index: int, day: NDArray[np.int64]) -> Floats:
    """The interest in a group on each day from the start, relative to the year's."""
    peak_day = _RANGE[index % CATEGORIES][2]
    return np.exp(0.25 * np.cos(2 * np.pi * (day - peak_day) / 365.25))


def _falls_on(days: NDArray[np.datetime64], dates: tuple[str, ...]) -> NDArray[np.bool_]:
    return np.isin([day[5:] for day in np.datetime_as_string(days)], dates)


def simulate_group(shop: Shop, index: int) -> Group:
    """Poisson arrivals who choose by multinomial logit. The same whatever `shop.groups` is."""
    random = np.random.default_rng([shop.seed, index])
    name, usual_price, _, names = _RANGE[index % CATEGORIES]
    steps_per_week = 7 * shop.steps_per_day

    regular = np.round(usual_price * random.uniform(0.8, 1.25, shop.products), 1) - 0.01
    prices = np.repeat(_weekly_prices(random, regular, shop.weeks), steps_per_week, axis=0)
    available = _shelves(random, shop)

    slope = -random.uniform(2.5, 3.5) / usual_price
    popularity = np.sort(random.uniform(0.4, 1.6, shop.products))[::-1]
    intercepts = np.log(random.uniform(0.8, 1.3) * popularity / popularity.sum()) - slope * regular
    attraction = np.exp(intercepts + slope * prices)

    rival_prices, rival = None, np.zeros(len(prices))
    if shop.rival and index == 0:
        rival_prices = _weekly_prices(random, np.array([usual_price - 0.51]), shop.weeks)[:, 0]
        discount = np.repeat(rival_prices - usual_price, steps_per_week)
        rival = 0.3 * np.exp(slope * discount)

    day = np.arange(len(prices)) // shop.steps_per_day
    arrivals = shop.arrivals * random.uniform(0.8, 1.2) * shop.traffic * season(index, day)

    on_shelf, full = attraction * available, attraction.sum(axis=1)
    per_attraction = arrivals / (1 + rival + on_shelf.sum(axis=1))
    expected = on_shelf * per_attraction[:, None]
    store = index // CATEGORIES + 1
    return Group(
        name=name if store == 1 else f"{name} {store}",
        products=[
            names[n] if n < len(names) else f"{name} no. {n + 1}" for n in range(len(regular))
        ],
        price_coefficient=slope,
        regular_prices=regular,
        prices=prices,
        available=available,
        rival_prices=rival_prices,
        sales=random.poisson(expected),
        expected_arrivals=arrivals.sum(),
        expected_sales=expected.sum(),
        stockout_lost_sales=(arrivals * full / (1 + rival + full)).sum() - expected.sum(),
        lost_to_rival=(rival * per_attraction).sum(),
    )


def _weekly_prices(random: np.random.Generator, regular: Floats, weeks: int) -> Floats:
    shape = (weeks, len(regular))
    cuts = random.choice([0.15, 0.25, 0.33, 0.5], shape) * (
        random.random(shape) < _PROMOTION_CHANCE
    )
    cuts[-1] = 0  # the last offer stays in force, so it should not be a promotion
    return np.round(regular * (1 - cuts), 2)


def _shelves(random: np.random.Generator, shop: Shop) -> NDArray[np.bool_]:
    """A product runs out at any hour, and is back one morning some days later."""
    days, per_day = 7 * shop.weeks, shop.steps_per_day
    available = np.ones((days * per_day, shop.products), dtype=bool)
    count = random.poisson(shop.stockouts * days * shop.products / np.mean(_STOCKOUT_DAYS))
    starts = random.integers(0, days * per_day, count)
    lengths = random.integers(*_STOCKOUT_DAYS, count, endpoint=True)
    products = random.integers(0, shop.products, count)
    for start, length, product in zip(starts, lengths, products, strict=True):
        available[start : (start // per_day + length) * per_day, product] = False
    return available
