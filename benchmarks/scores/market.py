"""Simulated shops of every kind, from a handful of sales to many, alone and in pooled chains. Some
have a rival, standing orders or products that hardly sell, and some are forecast at deep cuts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings
from benchmarks.market_cases import KINDS, OPTIONS, Cases, draw_cases
from lmsql.market.batch import fit_batch
from lmsql.market.inputs.shelf_columns import ROW_COLUMNS
from lmsql.options.definitions import parse_options
from lmsql.plugin.steps.market_pools import learn_pools, priors_of_groups
from lmsql.simulate import paper

CONSTANTS = "lmsql.market.constants"

_FIRST_SEED = 5000
_SIZES = ((1, 52), (0.3, 20), (0.08, 52), (0.03, 10))
"""Traffic, as a share of each kind's own, and weeks."""
_PRICE_CUTS = (0, 0.7, 1.0, 1.3, 2.5)
"""In logs."""


@dataclass(frozen=True)
class Shops:
    alone: Cases
    chains: Cases
    rivals: pd.DataFrame
    future: pd.DataFrame


def prepare(settings: Settings) -> Shops:
    parts = [
        draw_cases(KINDS, [_FIRST_SEED + 2 * size, _FIRST_SEED + 2 * size + 1], 1, traffic, weeks)
        for size, (traffic, weeks) in enumerate(_SIZES)
    ]
    random = np.random.default_rng(_FIRST_SEED)
    parts += [
        _logit("one dead product", random, 3, [0] * 9 + [-9], arrivals=1000),
        _logit("standing orders", random, 3, [0] * 4, arrivals=100, is_steady=True),
        _logit("many products", random, 10, [0] * 30, arrivals=20),
    ]
    alone = _joined(parts)
    kinds = ["logit, wide prices", "everything", "stock_up, 3 products"]
    chains = _joined(
        [
            draw_cases(kinds, [2 * _FIRST_SEED], stores=6),
            _logit("few buy", random, 40, [0] * 4, arrivals=20_000, lost_share=0.97),
        ]
    )
    rivals = pd.concat(
        paper.duopoly(seed, arrivals).bins.assign(group_id=seed)
        for seed, arrivals in enumerate((50, 150, 500, 1500, 5000))
    )
    last = alone.bins.query("bin == 9")
    last = last[last["group_id"].isin(last["group_id"].unique()[4::14])].drop(columns="sales")
    future = pd.concat(
        last.assign(bin=60 + step, log_price=last["log_price"] - cut * (last["product_id"] == 0))
        for step, cut in enumerate(_PRICE_CUTS)
    )
    return Shops(alone, chains, _shelved(rivals), future)


def _logit(
    name: str,
    random: np.random.Generator,
    groups: int,
    appeal: list[int],
    arrivals: float,
    lost_share: float = 0.5,
    is_steady: bool = False,
) -> Cases:
    """A chain whose shoppers follow the model, for half a year of prices that move widely."""
    prices = random.uniform(-0.4, 0.4, (groups, len(appeal), 26))
    attraction = np.exp(np.array(appeal)[:, None] - 2 * prices)
    attraction *= (1 / lost_share - 1) / attraction.sum(axis=1).mean()
    expected = arrivals * attraction / (1 + attraction.sum(axis=1, keepdims=True))
    sales = expected.round() if is_steady else random.poisson(expected)
    sales[:, :, 0] += sales.sum(axis=2) == 0  # a product that never sold would be left out
    ids = np.array([f"{name} {group}" for group in range(groups)])
    group, product, week = np.indices(prices.shape).reshape(3, -1)
    columns = {"sales": sales.ravel(), "log_price": prices.ravel(), "availability": 1.0}
    bins = {"group_id": ids[group], "chain": name, "bin": week, "product_id": product} | columns
    truth = {"lost_share": 1 - expected.sum(axis=1).mean(axis=1) / arrivals}
    return Cases(pd.DataFrame(bins), pd.DataFrame(truth, ids))


def _joined(parts: list[Cases]) -> Cases:
    return Cases(_shelved(pd.concat(p.bins for p in parts)), pd.concat(p.truth for p in parts))


def _shelved(bins: pd.DataFrame) -> pd.DataFrame:
    """With the stock-out columns given, so that the shelves are not estimated."""
    return bins.assign(**dict.fromkeys(ROW_COLUMNS, 0.0))


def score(shops: Shops) -> dict[str, float]:
    alone = lmsql.fit(
        shops.alone.bins, future=shops.future, level_half_life=8, workers=1, **OPTIONS
    )
    pooled = lmsql.fit(shops.chains.bins, pool_by="chain", workers=1, **OPTIONS)
    rivals = lmsql.fit(
        shops.rivals,
        product_features=["price"],
        estimator="poisson",
        lost_share=[0.3, 0.6],
        workers=1,
    )
    verdicts = rivals.competitors.groupby("group_id")["identification"].first()
    return {
        **_of_fits(alone.fits, shops.alone, ""),
        **_of_fits(pooled.fits, shops.chains, "pooled "),
        "rivals' verdict": verdicts.map({"identified": 1, "weak": 2, "unidentified": 3}).mean(),
        "log forecast": np.log1p(alone.forecast["expected_sales"]).mean(),
        "flagged forecasts": alone.forecast["is_extrapolated"].mean(),
        "cautioned": alone.fits["message"].str.contains("check its features").mean(),
        "spread of an unsampled pool": _spread_outside_the_sample(shops.chains.bins),
    }


def _spread_outside_the_sample(bins: pd.DataFrame) -> float:
    """Of the prior on the price slope, in the largest chain."""
    pools = dict.fromkeys(bins.query("chain == 'few buy'")["group_id"], "pool")

    def witness(groups: Sequence[str]) -> pd.DataFrame:
        own = bins[bins["group_id"].isin(groups)]
        return fit_batch(own, parse_options(OPTIONS), tables=["evidence"]).tables["evidence"]

    [prior, *_] = priors_of_groups(learn_pools(pools, [], witness), pools, pools, witness).values()
    return prior.slopes["log_price"][1]


def _of_fits(fits: pd.DataFrame, cases: Cases, prefix: str) -> dict[str, float]:
    fits = fits.query("status == 'ok'").set_index("group_id")
    truth = cases.truth["lost_share"][fits.index]
    low, high = fits["lost_share_low"], fits["lost_share_high"]
    figures = {
        "error": (fits["lost_share"] - truth).abs(),
        "coverage": truth.between(low, high),
        "width": high - low,
        "identified": fits["identification"] == "identified",
        "unidentified": fits["identification"] == "unidentified",
        "kept LM": fits["estimator"] == "lm",
    }
    return {prefix + name: values.mean() for name, values in figures.items()}
