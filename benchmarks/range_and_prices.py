"""lm_range and lm_prices against shoppers who can be sent past other assortments and prices."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.deciding.replay import Replay
from benchmarks.harness import Settings, Table
from lmsql.simulate.shelf import Array
from lmsql.simulate.shoppers import SHOPS, Crowd, draw_crowd

TITLE = "Dropping a product, and prices"

_SHOPS = ("logit", "sells_out", "close_substitutes", "everything", "few_shoppers", "never_out")
_WEEKS, _HORIZON = 52, 8
_SEEDS = range(200, 224)
"""The method was settled on others."""
_MORE_SHOPPERS = 8
_MEASURES = ("lost_sales", "lost_revenue", "lost_margin")


def run(settings: Settings) -> list[Table]:
    seeds = _SEEDS[: 2 if settings.quick else None]
    scores = {shop: _score(shop, seeds, settings.scratch / shop) for shop in _SHOPS}
    scores["All"] = tuple(pd.concat(parts) for parts in zip(*scores.values(), strict=True))
    return [
        Table(
            "What dropping a product loses",
            f"Each kind of [simulated shop](../reference/simulation.md) has {len(seeds)} groups "
            f"of eight products, built on {_WEEKS} weeks of till lines, costs and brands, with no "
            "stock records. In every other group the regular prices also change every six weeks, "
            f"by up to a quarter. The truth is what the shoppers of the next {_HORIZON} weeks buy "
            "with and without the product. The ranges are meant to hold it nine times in ten.",
            ["Shop", "Products", "Units held", "Revenue", "Margin", "Estimated ÷ true revenue"],
            [_range_row(shop, drops) for shop, (drops, _) in scores.items()],
        ),
        Table(
            "Advised prices",
            f"The same builds. The truth is the margin of {_MORE_SHOPPERS} times as many shoppers "
            "in those weeks. A group gains if it earns more with all its advice taken at once, and "
            "a product if the group earns more with that advice alone.",
            [
                *("Shop", "Groups advised", "Gain", "Margin gained"),
                *("Products advised", "Gain", "Range held", "Estimated ÷ true gain"),
            ],
            [_price_row(shop, advice) for shop, (_, advice) in scores.items()],
        ),
    ]


def _score(shop: str, seeds: range, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    market = replace(SHOPS[shop], weeks=_WEEKS + _HORIZON)
    crowds = [draw_crowd(market, seed, name=shop) for seed in seeds]
    histories = [crowd.shop(prices=_prices(crowd)) for crowd in crowds]
    lines = pd.concat(history.transactions().drop(columns="basket_id") for history in histories)
    replay = Replay(folder).build(
        "+lm_range +lm_prices",
        transactions=lines[lines["sold_at"] < crowds[0].range.first_day + 7 * _WEEKS],
        products=pd.concat(history.products() for history in histories),
    )
    drops, prices = (
        replay.table(f"marts.{name}").set_index("product_id") for name in ("lm_range", "lm_prices")
    )
    ranges, advice = [], []
    for seed, crowd in zip(seeds, crowds, strict=True):
        own = prices.reindex(crowd.range.products)
        charged = own["price"].fillna(pd.Series(crowd.regular_prices, own.index)).to_numpy()
        ranges.append(drops.join(_true_losses(crowd.after(7 * _WEEKS), charged), how="inner"))
        if own["advice"].isin(["raise", "lower"]).any():
            many = replace(market, shoppers=market.shoppers * _MORE_SHOPPERS)
            advice.append(_true_gains(draw_crowd(many, seed).after(7 * _WEEKS), charged, own))
    return pd.concat(ranges), pd.concat(advice) if advice else pd.DataFrame()


def _prices(crowd: Crowd) -> Array:
    seed, (days, products) = crowd.seed[0], crowd.range.prices.shape
    steps = np.random.default_rng(seed).uniform(0.75, 1.25, (days // 42 + 1, products))
    return np.round(crowd.range.prices * steps.repeat(42, axis=0)[:days] ** (seed % 2), 2)


def _true_losses(crowd: Crowd, prices: Array) -> pd.DataFrame:
    worths = np.column_stack([prices**0, prices, prices - crowd.range.attributes["cost"]])
    without = [crowd.demand(prices, ~dropped).sum(axis=0) for dropped in np.eye(len(prices)) > 0]
    lost = (crowd.demand(prices).sum(axis=0) - without) @ worths
    return pd.DataFrame(lost, crowd.range.products, [f"true_{name}" for name in _MEASURES])


def _true_gains(crowd: Crowd, prices: Array, rows: pd.DataFrame) -> pd.DataFrame:
    def margin(changed: Array) -> float:
        charged = np.where(changed, rows["best_price"], prices)
        units = crowd.demand(charged).sum(axis=0) / _MORE_SHOPPERS
        return float(units @ (charged - crowd.range.attributes["cost"]))

    is_advised = rows["advice"].isin(["raise", "lower"]).to_numpy()
    before = margin(np.zeros_like(is_advised))
    return rows[is_advised].assign(
        true_gain=[margin(alone) - before for alone in np.eye(len(prices))[is_advised] > 0],
        group_gain=margin(is_advised) / before - 1,
    )


def _range_row(shop: str, drops: pd.DataFrame) -> list[object]:
    held = [_held(drops, f"true_{name}", name) for name in _MEASURES]
    ratio = drops["lost_revenue"].sum() / drops["true_lost_revenue"].sum()
    return [
        shop,
        len(drops),
        *(f"{share:.0%}" for share in held),
        ratio,
    ]


def _price_row(shop: str, advice: pd.DataFrame) -> list[object]:
    if advice.empty:
        return [shop, 0, None, None, 0, None, None, None]
    groups = advice.groupby("group_id")["group_gain"].first()
    gaining = (groups > 0).mean()
    return [
        *(shop, len(groups), f"{gaining:.0%}", f"{groups.mean():+.1%}"),
        *(len(advice), f"{(advice['true_gain'] > 0).mean():.0%}"),
        f"{_held(advice, 'true_gain', 'margin_gain'):.0%}",
        advice["margin_gain"].sum() / advice["true_gain"].sum(),
    ]


def _held(rows: pd.DataFrame, truth: str, estimate: str) -> float:
    return rows[truth].between(rows[f"{estimate}_low"], rows[f"{estimate}_high"]).mean()
