"""How often `identified` is wrong, and the lost share's interval holds, on simulated shoppers."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings, Table
from benchmarks.real_projects import LMSQL, Build
from benchmarks.stockout_losses import build_from, exports
from lmsql.simulate.history import History
from lmsql.simulate.shelf import DAY, Array
from lmsql.simulate.shoppers import SHOPS, Crowd, Market, draw_crowd

TITLE = "Verdicts on the lost share"

_FIRST_SEED, _WEEKS = 7000, 52
_WRONG = 0.1
_CHANCE_OF_HABIT = 0.2
_HABITS = {
    "category_taste": (0.3, 2.0),
    "brand_taste": (0.3, 2.0),
    "stock_up": (0.1, 1.0),
    "displays": (0.01, 0.1),
    "cover": (1.1, 1.8),
    "group_shocks": (0.02, 0.25),
    "drift": (0.05, 0.5),
    "season": (0.1, 0.5),
}
_ASKED, _DOOR_EXCESS = 300, 1.1
_SCORES = [
    "Groups",
    "Identified",
    "Wrong among those",
    "Weak",
    "Unidentified",
    "Intervals holding the truth",
    "Median width",
]

Pricing = Callable[[np.random.Generator, int], Array]
"""Weeks × products: the log of each price over the regular one."""

_PRICINGS: dict[str, Pricing] = {
    "Each price redrawn weekly, ±50%": lambda random, n: random.uniform(-0.5, 0.5, (_WEEKS, n)),
    "Markdowns of all products, every 13 weeks": lambda random, n: (
        0.4 - 0.075 * (np.arange(_WEEKS) % 13)[:, None] + random.normal(0, 0.08, (_WEEKS, n))
    ),
    "Three price levels for all products, in random weeks": lambda random, n: (
        random.choice([-0.45, 0, 0.45], (_WEEKS, 1)) + random.normal(0, 0.1, (_WEEKS, n))
    ),
}


@dataclass(frozen=True)
class Truth:
    group_id: str
    kind: str
    true_share: float
    weekly_arrivals: Array
    """In units, as `arrivals_ceiling` takes them."""

    @classmethod
    def of(cls, kind: str, crowd: Crowd, history: History) -> "Truth":
        units = history.served.units
        arrivals = np.bincount(crowd.times // (7 * DAY)) * units[units > 0].mean()
        return cls(history.range.group_id, kind, crowd.lost_share(history), arrivals)


def run(settings: Settings) -> list[Table]:
    return [*_moving_prices(settings), _ordinary(settings)]


def _ordinary(settings: Settings) -> Table:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (1 if settings.quick else 30))
    histories, truths = [], []
    for name, market in SHOPS.items():
        for seed in seeds:
            crowd = draw_crowd(market, seed, name=name)
            histories.append(crowd.shop())
            truths.append(Truth.of(f"`{name}`", crowd, histories[-1]))
    logged, unlogged = (
        _with_truth(_built(settings, exports(histories, told)).query("from marts.lm_fits"), truths)
        for told in ("log", "lines")
    )
    return Table(
        "Ordinary shops",
        f"{len(seeds)} groups of 8 products for a year in each shop of `lmsql.simulate.shoppers`, "
        "built from till lines and an exact stock log. Prices move only by promotions. The "
        "allowances were set on other seeds of these shops.",
        ["Shop", *_SCORES],
        [
            *_by_kind(logged),
            ["All", *_scores(logged)],
            ["All, from till lines alone", *_scores(unlogged)],
        ],
    )


def _moving_prices(settings: Settings) -> list[Table]:
    count, truths, sales, offers = 3 if settings.quick else 250, [], [], []
    for kind, pricing in _PRICINGS.items():
        for _ in range(count):
            seed = _FIRST_SEED + len(truths)
            random = np.random.default_rng([seed, 3])
            crowd = draw_crowd(_any_market(random), seed)
            moves = pricing(random, crowd.market.products).repeat(7, axis=0)
            history = crowd.shop(np.round(crowd.regular_prices * np.exp(moves), 2))
            truths.append(Truth.of(kind, crowd, history))
            sales.append(history.transactions("day"))
            offers.append(history.offers())
    built = _built(settings, {"transactions": pd.concat(sales), "offers": pd.concat(offers)})
    fits = _with_truth(built.query("from marts.lm_fits"), truths)
    habits = ", ".join(f"`{name}`" for name in _HABITS)
    from_sales = Table(
        "Shops whose prices move widely",
        "The true lost share is that of the people who came and bought nothing, and an answer "
        f"over {_WRONG * 100:.0f} points from it is *wrong*. Each group has 2 to 8 products and "
        "100 to 1,000 shoppers a day for a year, and is built from daily totals and an exact "
        "stock log. It has each of these habits of `lmsql.simulate.shoppers.Market` with a chance "
        f"of {_CHANCE_OF_HABIT:.0%}, at a random strength: {habits}. "
        "Neither these seeds, nor these prices, nor this mix of habits was used to set the method.",
        ["Prices", *_SCORES],
        [*_by_kind(fits), ["All", *_scores(fits)]],
    )
    return [from_sales, _with_knowledge(built, truths[:: 1 if settings.quick else 3])]


def _any_market(random: np.random.Generator) -> Market:
    habits = {
        name: random.uniform(*ends)
        for name, ends in _HABITS.items()
        if random.random() < _CHANCE_OF_HABIT
    }
    plain = Market(int(random.integers(2, 9)), weeks=_WEEKS, shoppers=10 ** random.uniform(2, 3))
    return replace(plain, **habits)  # type: ignore[arg-type]


def _with_knowledge(built: Build, truths: Sequence[Truth]) -> Table:
    random = np.random.default_rng(_FIRST_SEED)
    options = json.loads(built.row("from intermediate.int_fit_options")["options"])
    arrivals = {one.group_id: one.weekly_arrivals for one in truths}
    bins = built.query("from intermediate.int_bins")
    bins = bins[bins["group_id"].isin(arrivals)]
    weeks = (bins["bin"] - bins["bin"].min()).dt.days // 7
    came = [arrivals[group][week] for group, week in zip(bins["group_id"], weeks, strict=True)]
    sold = bins.groupby(["group_id", "bin"])["sales"].transform("sum")
    bins = bins.assign(door=np.maximum(_DOOR_EXCESS * np.array(came), sold))

    def around(share: float, width: float) -> dict[str, Any]:
        low = float(np.clip(share - width * random.random(), 0.01, 0.99 - width))
        return {"lost_share": [low, low + width]}

    def asked(share: float) -> dict[str, Any]:
        losses = int(random.binomial(_ASKED, share))
        return {"win_loss": {"wins": _ASKED - losses, "losses": losses}}

    knowledge: dict[str, Callable[[float], dict[str, Any]]] = {
        "A `lost_share` range of 10 points that holds the truth": lambda share: around(share, 0.1),
        "The same, of 40 points": lambda share: around(share, 0.4),
        f"`win_loss` from {_ASKED} shoppers": asked,
        f"`arrivals_ceiling` at {_DOOR_EXCESS} × the true arrivals": lambda _: {
            "arrivals_ceiling": "door"
        },
    }
    rows = []
    for label, given in knowledge.items():
        own = {one.group_id: given(one.true_share) for one in truths}
        fits = lmsql.fit(bins, workers=1, group_options=own, **options).fits
        rows.append([label, *_scores(_with_truth(fits, truths))])
    return Table(
        "With knowledge beyond the sales",
        "A third of the groups above, fitted again with one more fact each. `win_loss` gives a "
        "90% range by default, and the interval stays inside it.",
        ["Given", *_SCORES],
        rows,
    )


def _built(settings: Settings, sources: Mapping[str, pd.DataFrame]) -> Build:
    return build_from(settings.scratch / "shop", LMSQL, sources, "+lm_fits", solver="search")


def _with_truth(fits: pd.DataFrame, truths: Sequence[Truth]) -> pd.DataFrame:
    return pd.DataFrame(truths).merge(fits, how="left", on="group_id")


def _by_kind(fits: pd.DataFrame) -> list[list[Any]]:
    return [[kind, *_scores(own)] for kind, own in fits.groupby("kind", sort=False)]


def _scores(fits: pd.DataFrame) -> list[Any]:
    truth, low, high = fits["true_share"], fits["lost_share_low"], fits["lost_share_high"]
    is_identified = fits["identification"] == "identified"
    wrong = ((fits["lost_share"] - truth).abs() > _WRONG)[is_identified]
    return [
        len(fits),
        len(wrong),
        f"{wrong.sum()} ({wrong.mean():.1%})" if len(wrong) else None,
        *(int((fits["identification"] == name).sum()) for name in ("weak", "unidentified")),
        f"{truth.between(low, high).mean():.1%}",
        f"{(high - low).median():.2f}",
    ]
