"""Cost above the optimum in some of the cases with known optima, and the orders of a made-up shop
with packs, shelf space, unplanned promotions and a supplier's minimum."""

from dataclasses import replace

import numpy as np

from benchmarks.deciding.known_optima import lost_sales, spoiling
from benchmarks.harness import Settings
from lmsql.decisions.ordering.inputs import DailyDemand, Stock, Terms
from lmsql.decisions.ordering.options import CHOSEN
from lmsql.decisions.ordering.rule import decide
from lmsql.decisions.ragged import Ragged

CONSTANTS = "lmsql.decisions.constants"

_PRODUCTS = 600


def prepare(settings: Settings) -> tuple[DailyDemand, Stock, Terms]:
    random = np.random.default_rng(0)
    rate, weeks = random.lognormal(0, 1.5, (_PRODUCTS, 1)), np.full(_PRODUCTS, 52)
    mean = rate.repeat(16, axis=1)
    lifts = np.where(random.random(weeks.sum() // 4) < 0.2, 3, 1).repeat(4)
    demand = replace(
        DailyDemand.of_tables(mean, 1.5 * mean, 0.2 * mean),
        unplanned=mean.ravel(),
        past_lifts=Ragged(weeks, lifts * random.lognormal(0, 0.15, len(lifts))),
        dispersion=1.5,
    )
    terms = Terms(
        *(2, 7, random.choice([0.8, 0.95, 0.9999, np.nan], _PRODUCTS), 0.4, 0.0004, 0.6),
        pack=random.choice([1, 6, 24], _PRODUCTS),
        max_stock=rate[:, 0] * random.choice([12, np.inf], _PRODUCTS),
        top_up=1e4,
    )
    return demand, Stock.of_tables(random.poisson(6 * rate) * 1.0, 0), terms


def score(shop: tuple[DailyDemand, Stock, Terms]) -> dict[str, float]:
    options = decide(*shop).options
    cases = {"lost sales": list(lost_sales())[3::9], "spoiling": list(spoiling())[::2]}
    return {
        **{
            f"Cost ÷ the optimum, {name}": 1
            + float(np.mean([one.gap(one.play(60, 30)) for one in own]))
            for name, own in cases.items()
        },
        "Units ordered": float(options["quantity"][:, CHOSEN].sum()),
        "Units lost": float(options["lost"][:, CHOSEN].sum()),
        "Units that a top-up could reach": float(np.nansum(options["quantity"][:, -1])),
    }
