"""Whether order levels give the service asked for on slow sellers, and how often the second
opinion has to step in."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.deciding import slow_sellers
from benchmarks.deciding.demand import KEYS
from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table

TITLE = "Order levels on slow sellers"

_BINS = {"M5": ("day", "week", "month"), "Car parts": ("month",)}
_SAMPLES = 10


def run(settings: Settings) -> list[Table]:
    if not settings.data:
        return []
    seeds = range(1 if settings.quick else _SAMPLES)
    scores = pd.DataFrame(_scores(settings.data, settings.scratch, seeds))
    return [_by_sample(scores), _in_all(scores)]


def _scores(data: Path, scratch: Path, seeds: range) -> Iterator[dict[str, object]]:
    for name, draw in (("M5", slow_sellers.m5), ("Car parts", slow_sellers.car_parts)):
        for seed in seeds:
            sample = draw(data, seed)
            for size in _BINS[name]:
                shop = Replay(scratch / f"{name} {seed} {size}", bin=size, **sample.settings)
                shop.build("+lm_orders +lm_forecast", transactions=sample.sales)
                orders = shop.table("marts.lm_orders").join(sample.wanted.rename("wanted"), on=KEYS)
                forecast = shop.table("marts.lm_forecast")
                is_served = orders["wanted"] <= orders["order_up_to"]
                is_stocked = orders["order_up_to"] > 0
                yield {
                    "case": f"{name} by {size}",
                    "sample": seed + 1,
                    "served": is_served[is_stocked].mean(),
                    "stated": orders["chance_of_lasting"].mean(),
                    "served_of_all": is_served.mean(),
                    "unstocked": 1 - is_stocked.mean(),
                    "levels": is_stocked.sum(),
                    "held_levels": orders["second_opinion"].count(),
                    "forecasts": len(forecast),
                    "held_forecasts": forecast["second_opinion"].count(),
                }


def _by_sample(scores: pd.DataFrame) -> Table:
    served = scores.pivot_table("served", "sample", "case", sort=False)
    return Table(
        "Cycles served, where 95% is asked",
        "Each sample is built on its sales up to a random day, with all else at its default. A "
        "product with a level is served if it then sold at most `order_up_to` over the lead time "
        "and the review period. From four Walmart stores of the M5 competition, a sample has 420 "
        "items and a cycle of 2 + 7 days: in turn any 15 of each department, 15 of its 30 best "
        "sellers, or 60 of each in one store, half of which are then in the long tail. From the "
        "car parts of Hyndman and others, it has 400 parts, each its own group, and a cycle of two "
        "months. The method was settled on other samples of the same data. With 400 rows, chance "
        "alone moves a figure by about a point, and a busy or quiet week moves all rows at once.",
        ["Sample", *served.columns],
        [[sample, *(f"{share:.1%}" for share in own)] for sample, own in served.iterrows()],
    )


def _in_all(scores: pd.DataFrame) -> Table:
    def figures(own: pd.DataFrame) -> list[str]:
        shares = own[["served", "stated", "unstocked", "served_of_all"]].mean()
        held = [
            f"{own[f'held_{rows}'].sum():,} of {own[rows].sum():,}"
            for rows in ("forecasts", "levels")
        ]
        return [*(f"{share:.1%}" for share in shares), *held]

    return Table(
        "All samples together",
        "*Stated* is the mean of `chance_of_lasting`. A product that is taken to have stopped "
        "selling has no level, and *Served, with those* counts it as unserved if it sold again. "
        "The last two columns count the rows in which the second opinion took the model's place.",
        [
            "",
            "Served",
            "Stated",
            "No level",
            "Served, with those",
            "Plain forecasts",
            "Plain levels",
        ],
        [[case, *figures(own)] for case, own in scores.groupby("case", sort=False)],
    )
