"""Small simulated shops as till lines and as daily and weekly totals, with logs, counts or neither,
and a group of slow sellers. The figures are losses found ÷ the truth, the ends of their ranges ÷
the truth, the false loss where shelves are full, and the buyers whose second choice is misplaced.
No case has closures, features, traffic, a lapsed log or a refresh, so the numbers that serve only
those move nothing here. The tests hold them.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.harness import Settings
from benchmarks.shelf_records import records_of
from benchmarks.slow_shelves import Stocking, daily_records, impose
from lmsql import shelves
from lmsql.compute.runner import Runner
from lmsql.compute.settings import Compute
from lmsql.shelves.driver.passes import ShelfJob
from lmsql.shelves.substitution import Catalogue
from lmsql.simulate.shelf import Array
from lmsql.simulate.shoppers import SHOPS, draw_crowd

CONSTANTS = "lmsql.shelves.constants"

_SHOPS = {  # the shop, its stores, the grain of its sales, and what else it tells
    "lines with a log": ("everything", 2, "time", "log"),
    "lines alone": ("everything", 2, "time", None),
    "few lines alone": ("few_shoppers", 2, "time", None),
    "lines with counts": ("few_shoppers", 1, "time", "counts"),
    "full shelves": ("never_out", 1, "time", None),
    "days with a log": ("everything", 1, "day", "log"),
    "days with counts": ("everything", 2, "day", "counts"),
    "days alone": ("logit", 2, "day", None),
    "weeks with a log": ("everything", 7, "week", "log"),
    "weeks with counts": ("everything", 1, "week", "counts"),
}


@dataclass(frozen=True)
class ShelfCase:
    records: shelves.Records
    brands: Array
    true_loss: float
    second_choices: Array | None = None
    """(stores, products, products + 1), with buying nothing last."""


def prepare(settings: Settings) -> dict[str, ShelfCase]:
    cases = {}
    for seed, (name, (shop, stores, grain, told)) in enumerate(_SHOPS.items(), 300):
        market = replace(SHOPS[shop], weeks=52 if grain == "week" else 26)
        histories = [draw_crowd(market, seed, store).shop() for store in range(stores)]
        cases[name] = ShelfCase(
            records_of(histories, grain, told),
            pd.factorize(np.asarray(histories[0].range.attributes["brand"]))[0],
            sum(one.stockout_lost_sales for one in histories),
            np.array([one.second_choices() for one in histories]) if told == "log" else None,
        )
    random = np.random.default_rng(300)
    rates = random.lognormal(-0.7, 1.2, (100, 1)) * random.gamma(3, 1 / 3, (100, 8)).repeat(14, 1)
    demand = random.poisson(rates * random.gamma(2, 1 / 2, rates.shape))
    slow = impose(demand, Stocking(7, 1.3, 0.1, 0.45), seed=300)
    records = daily_records([slow.sales], [slow.closing_stock])
    cases["slow sellers"] = ShelfCase(records, np.arange(100) % 10, slow.lost.sum())
    return cases


def score(cases: dict[str, ShelfCase]) -> dict[str, float]:
    figures, ends, misplaced = {}, [], []
    for name, case in cases.items():
        groups = np.unique(case.records.periods.group).tolist()
        group, product = np.indices((len(groups), len(case.brands))).reshape(2, -1)
        catalogue = Catalogue(group, product, product, {"brand": case.brands[product]})
        family, records = dict.fromkeys(groups, 0), {0: case.records}.__getitem__
        job = ShelfJob(catalogue, family, [groups], records, shelves.Settings(), (), name)
        with Runner(Compute(workers=1)) as runner:
            [([estimated], _)] = job.apply(job.learn(groups[:2], runner), runner)
        found, choices = estimated.findings.groups, estimated.second_choices
        if case.true_loss:
            figures[name] = found.lost.sum() / case.true_loss
            ends.append(np.array([found.lost_low.sum(), found.lost_high.sum()]) / case.true_loss)
        else:
            figures[f"{name}: sales and false loss ÷ sales"] = (
                1 + found.lost.sum() / case.records.sales.units.sum()
            )
        if case.second_choices is not None:
            shares = np.zeros(case.second_choices.shape)
            shares[choices.group, choices.product, choices.to_product] = choices.share
            misplaced.append(np.abs(shares - case.second_choices).sum(axis=2).mean() / 2)
    low, high = np.mean(ends, axis=0)
    return figures | {"low end": low, "high end": high, "misplaced": float(np.mean(misplaced))}
