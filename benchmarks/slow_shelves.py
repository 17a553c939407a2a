"""Stock-out losses in groups of hundreds of products, with shelves imposed on M5's demand."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Settings, Table
from lmsql import shelves
from lmsql.simulate.shelf import Array

TITLE = "Stock-outs of slow sellers"

SPEEDS = {"Under 0.25": 0, "0.25 to 1": 0.25, "1 to 3": 1, "3 or more": 3}
_QUICK_DEPARTMENTS = ("FOODS_1", "HOBBIES_2")
_MEMORY_DAYS = 28


@dataclass(frozen=True)
class Stocking:
    """Each product is topped up every few days to `cover` × its recent demand until the next."""

    review_days: int
    cover: float
    missed_deliveries: float
    recapture: float


STOCKINGS = {
    "Weekly, tight": Stocking(7, 1.3, 0, 0.45),
    "Twice a week, one delivery in five fails": Stocking(3, 2.0, 0.2, 0.45),
    "Every two weeks": Stocking(14, 1.5, 0.05, 0.45),
    "Weekly, tight; 20% switch": Stocking(7, 1.3, 0, 0.2),
}


@dataclass(frozen=True)
class Imposed:
    """One group. Arrays are (products, days)."""

    demand: Array
    sales: Array
    closing_stock: Array
    turned_away: Array
    lost: Array


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    groups = m5_demand(settings.data)
    stores = sorted({store for store, _ in groups})
    halves = {", ".join(half): half for half in (stores[::2], stores[1::2])}
    imposed, full = [], []
    for name, half in list(halves.items())[: 1 if settings.quick else None]:
        demands = [
            demand
            for (store, department), demand in groups.items()
            if store in half and (department in _QUICK_DEPARTMENTS or not settings.quick)
        ]
        for stocked, stocking in list(STOCKINGS.items())[: 1 if settings.quick else None]:
            shops = [impose(demand, stocking, seed) for seed, demand in enumerate(demands)]
            imposed.append([name, stocked, *_imposed_row(shops)])
        full += [[name, told, *_full_row(demands, told)] for told in ("daily counts", "nothing")]
    speeds = list(SPEEDS)
    return [
        Table(
            "Shelves that sell out",
            "M5's daily sales (Walmart) are taken as demand, in groups of 149 to 823 products. A "
            "product is topped up on its own days, to a multiple of its recent demand plus one. Of "
            "those turned away 45% take another product that is in stock, unless stated, and the "
            "rest are the true loss. lmsql sees daily totals and closing counts. The four middle "
            "columns are estimated ÷ true loss, by units wanted a day. The method was settled on "
            "the first two stores, but its allowance for error in recapture was set on all four.",
            ["Stores", "Deliveries", "True loss ÷ sales", *speeds, "Ranges holding", "CPU s"],
            imposed,
        ),
        Table(
            "Full shelves",
            "The same sales with every shelf full. The figures are the loss found ÷ sales. M5's "
            "sales hold real stock-outs, which nobody recorded, so a fast seller's loss need not "
            "be false.",
            ["Stores", "With", *speeds, "Sales not judged", "CPU s"],
            full,
        ),
    ]


def m5_demand(data: Path) -> dict[tuple[str, str], Array]:
    """By store and department, as (products, days)."""
    rows = pd.read_parquet(data / "m5_four_stores.parquet")
    dates = pd.to_datetime(rows["date"])
    rows["day"] = (dates - dates.min()).dt.days
    groups = {}
    for key, own in rows.groupby(["store", "department"]):
        product, ids = pd.factorize(own["item"], sort=True)
        groups[key] = np.zeros((len(ids), rows["day"].max() + 1), np.int64)
        groups[key][product, own["day"]] = own["units"]
    return groups


def impose(demand: Array, stocking: Stocking, seed: int) -> Imposed:
    random = np.random.default_rng(seed)
    sales, closing, away, lost = np.zeros((4, *demand.shape))
    phase = random.integers(0, stocking.review_days, len(demand))
    rate, stock = demand[:, :_MEMORY_DAYS].mean(axis=1), np.zeros(len(demand))
    for day, wanted in enumerate(demand.T):
        is_due = (day % stocking.review_days == phase) & (
            random.random(len(demand)) >= stocking.missed_deliveries
        )
        level = np.ceil(stocking.cover * stocking.review_days * rate) + 1
        stock = np.where(is_due | (day == 0), np.maximum(stock, level), stock)
        sold = np.minimum(wanted, stock)
        away[:, day] = wanted - sold
        switchers = random.binomial(away[:, day].astype(int), stocking.recapture)
        liking, taken = (wanted + rate) * (stock > sold), np.zeros(len(demand))
        if liking.any():
            taken = np.minimum(
                random.multinomial(switchers.sum(), liking / liking.sum()), stock - sold
            )
        lost[:, day] = away[:, day] - switchers * taken.sum() / max(switchers.sum(), 1)
        sales[:, day] = sold + taken
        closing[:, day] = stock = stock - sales[:, day]
        rate = rate + (wanted - rate) / _MEMORY_DAYS
    return Imposed(demand, sales, closing, away, lost)


def daily_records(sales: Sequence[Array], closing: Sequence[Array] | None) -> shelves.Records:
    periods, sold, counts = [], [], []
    for group, units in enumerate(sales):
        days = 16498.0 + np.arange(units.shape[1])
        periods.append(shelves.Periods(np.full(len(days), group), days, days + 1))
        product, day = np.nonzero(units)
        sold.append(
            shelves.Sales(np.full(len(day), group), product, days[day], units[product, day])
        )
        if closing is not None:
            product, day = np.indices(units.shape).reshape(2, -1)
            keys, at_close = (np.full(len(day), group), product, days[day] + 1), day >= 0
            counts.append(shelves.Counts(*keys, closing[group].ravel(), at_close))
    tables = map(shelves.concatenate, (periods, sold))
    return shelves.Records(
        "totals", *tables, counts=shelves.concatenate(counts) if counts else None
    )


def by_speed(demands: Sequence[Array], amounts: Array) -> Array:
    """Sums of an amount by product, in the classes of `SPEEDS`."""
    rates = np.concatenate([demand.mean(axis=1) for demand in demands])
    return np.bincount(np.digitize(rates, list(SPEEDS.values())) - 1, amounts, len(SPEEDS))


def _estimated(records: shelves.Records) -> tuple[shelves.Findings, float]:
    started = time.process_time()
    return shelves.estimate(records), time.process_time() - started


def _imposed_row(shops: Sequence[Imposed]) -> list[object]:
    shops = [
        Imposed(*(each[shop.sales.any(axis=1)] for each in vars(shop).values())) for shop in shops
    ]
    demands, sales = [shop.demand for shop in shops], [shop.sales for shop in shops]
    found, seconds = _estimated(daily_records(sales, [shop.closing_stock for shop in shops]))
    truth = np.concatenate([shop.lost.sum(axis=1) for shop in shops])
    ratios = by_speed(demands, found.products.lost) / by_speed(demands, truth)
    totals = np.array([shop.lost.sum() for shop in shops])
    held = np.mean((found.groups.lost_low <= totals) & (totals <= found.groups.lost_high))
    share = truth.sum() / sum(each.sum() for each in sales)
    return [f"{share:.1%}", *(f"{ratio:.2f}" for ratio in ratios), f"{held:.0%}", seconds]


def _full_row(demands: Sequence[Array], told: str) -> list[object]:
    plenty = [demand.max(axis=1, keepdims=True) + 5 - demand for demand in demands]
    found, seconds = _estimated(daily_records(demands, plenty if told != "nothing" else None))
    sold = np.concatenate([demand.sum(axis=1) for demand in demands])
    shares = by_speed(demands, found.products.lost) / by_speed(demands, sold)
    unjudged = np.average(found.groups.unjudged_share, weights=[each.sum() for each in demands])
    return [*(f"{share:.2%}" for share in shares), f"{unjudged:.0%}", seconds]
