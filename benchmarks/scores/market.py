"""Simulated shops of every kind, from a handful of sales to many, alone and in pooled chains, some
with a rival and some forecast at prices far from their own.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import lmsql
from benchmarks.harness import Settings
from benchmarks.market_cases import KINDS, OPTIONS, Cases, draw_cases
from lmsql.market.inputs.shelf_columns import ROW_COLUMNS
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
    alone = Cases(_shelved(pd.concat(p.bins for p in parts)), pd.concat(p.truth for p in parts))
    kinds = ["logit, wide prices", "everything", "stock_up, 3 products"]
    chains = draw_cases(kinds, [2 * _FIRST_SEED], stores=6)
    rivals = pd.concat(
        paper.duopoly(seed, arrivals).bins.assign(group_id=seed)
        for seed, arrivals in enumerate((50, 150, 500, 1500, 5000))
    )
    last = alone.bins.query("bin == 9")
    last = last[last["group_id"].isin(last["group_id"].unique()[::17])].drop(columns="sales")
    future = pd.concat(
        last.assign(bin=60 + step, log_price=last["log_price"] - cut * (last["product_id"] == 0))
        for step, cut in enumerate(_PRICE_CUTS)
    )
    return Shops(alone, replace(chains, bins=_shelved(chains.bins)), _shelved(rivals), future)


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
    }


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
