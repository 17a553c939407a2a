"""Who gains when a product is missing: on real vending assortments, and on simulated rankings."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Settings, Table
from benchmarks.real_projects import LMSQL
from benchmarks.stockout_losses import build_from, exports
from benchmarks.vending import Vending
from lmsql.simulate.history import History
from lmsql.simulate.shelf import Array
from lmsql.simulate.shoppers import SHOPS, Market, draw_crowd

TITLE = "Second choices"

_LOYAL = Market(chance_stockouts=0.1, category_taste=1.5, brand_taste=1.5)
_CASES = {  # the shop, and the stores that share its products
    "Shelves empty by chance; one store": (_LOYAL, 1),
    "The same, 600 shoppers a day": (replace(_LOYAL, shoppers=600), 1),
    "`everything`; one store": (SHOPS["everything"], 1),
    "`everything`; ten stores": (SHOPS["everything"], 10),
    "`sells_out`, which has no close substitutes": (SHOPS["sells_out"], 1),
}
_FOLDS = 5
_COMMON = 0.3


def run(settings: Settings) -> list[Table]:
    ranked = _ranked(settings)
    if not settings.data:
        return [ranked]
    vending = Vending.load(settings.data)
    return [ranked, _held_out(vending, 1 if settings.quick else _FOLDS), _sense(vending)]


def _ranked(settings: Settings) -> Table:
    rows = []
    for name, (market, stores) in list(_CASES.items())[: 1 if settings.quick else None]:
        seeds = range(100, 102 if settings.quick else 100 + max(10 // stores, 3))
        histories = [draw_crowd(market, s, store).shop() for s in seeds for store in range(stores)]
        plain, branded = (
            _built(settings.scratch / "ranked", histories, brands) for brands in (False, True)
        )
        logit = [_in_proportion(one, found) for one, found in zip(histories, plain, strict=True)]
        errors = [_misplaced(histories, found) for found in (logit, plain, branded)]
        rows.append([name, *(f"{error:.1%}" for error in errors)])
    return Table(
        "Simulated rankings",
        "Each shopper ranks 8 products of 3 brands, and buying nothing. A project is built from a "
        "year of till lines and the stock log, with 100 shoppers a day unless stated. The figure "
        "is the share of all buyers whose second choice `lm_substitution` puts in the wrong place, "
        "over 10 seeds (3 for ten stores).",
        ["Shop", "In proportion to sales", "Learnt", "Learnt, with brands in `products`"],
        rows,
    )


def _built(folder: Path, histories: Sequence[History], brands: bool) -> list[Array]:
    sources = exports(histories, "log")
    ids = {one.range.group_id: _store_first(one.range.group_id) for one in histories}
    sources = {name: own.assign(group_id=own["group_id"].map(ids)) for name, own in sources.items()}
    if brands:
        sources["products"] = pd.concat([one.products() for one in histories]).drop_duplicates()
    built = build_from(folder, LMSQL, sources, "+lm_substitution", solver="search")
    rows = built.query("from marts.lm_substitution").groupby("group_id")
    matrices = []
    for history in histories:
        own = rows.get_group(ids[history.range.group_id])
        products = pd.Index(history.range.products)
        shares = np.zeros((len(products), len(products) + 1))
        cells = (products.get_indexer(own[column]) for column in ("product_id", "to_product_id"))
        shares[tuple(cells)] = own["share"]  # buying nothing is not found, so it comes last
        matrices.append(shares)
    return matrices


def _store_first(group_id: str) -> str:
    """A project reads an id in two parts as store / category, and pools a category's stores."""
    return " / ".join(group_id.split(" / ")[::-1])


def _in_proportion(history: History, found: Array) -> Array:
    """As many leave as in `found`, and the rest go where a logit sends them."""
    others = history.demand.sum(axis=0) * (1 - np.eye(len(found)))
    leave = found[:, -1:]
    return np.hstack([(1 - leave) * others / others.sum(axis=1, keepdims=True), leave])


def _misplaced(histories: Sequence[History], found: Sequence[Array]) -> float:
    errors = [
        np.average(np.abs(shares - one.second_choices()).sum(1) / 2, weights=one.demand.sum(0))
        for one, shares in zip(histories, found, strict=True)
    ]
    return float(np.mean(errors))


def _held_out(vending: Vending, folds: int) -> Table:
    fold = np.random.default_rng(0).integers(0, _FOLDS, len(vending.vends))
    errors = np.zeros((2, 2))
    for index in range(folds):
        seen, unseen = np.flatnonzero(fold != index), np.flatnonzero(fold == index)
        turns = vending.second_choices(seen)
        for learns in (0, 1):
            expected = vending.predict(seen, learns * turns)
            for moves, levels in enumerate([1, vending.levels(seen, expected)]):
                errors[moves, learns] += vending.error(unseen, expected * levels)
    errors = errors.ravel() / vending.vends[fold < folds].sum()
    names = ["Plain logit", "Second choices", "Logit, local levels", "Second choices, local levels"]
    gains = 1 - errors / errors[0]
    return Table(
        "Held-out vending assortments",
        f"The shares of {len(fold):,} assortments of snacks (Conlon and Mortimer, 2021), each "
        "predicted from the other four fifths. A buyer whose product is missing follows the second "
        "choices that `lmsql.shelves.substitution` learnt. The file has no machines or dates, and "
        "an assortment stands in for both. *Local levels* are this benchmark's control for that: "
        "each product is scaled by how it sold in the neighbouring assortments of the file, as "
        "a project learns levels by store and date.",
        ["Model", "WMAPE", "Less error than the plain logit"],
        [
            [name, f"{error:.1%}", f"{gain:.1%}"]
            for name, error, gain in zip(names, errors, gains, strict=True)
        ],
    )


def _sense(vending: Vending) -> Table:
    common = np.flatnonzero(vending.offered.mean(axis=0) >= _COMMON)
    turns = vending.second_choices(np.arange(len(vending.vends)), categories=False)
    turns = turns[np.ix_(common, common)]
    turns /= turns.sum(axis=1, keepdims=True)
    names, kinds = vending.products.to_numpy()[common].T
    sold, others = vending.vends.sum(axis=0)[common], 1 - np.eye(len(common))
    logit = sold / vending.offered.sum(axis=0)[common] * others
    logit /= logit.sum(axis=1, keepdims=True)
    within = [
        np.average((m * (kinds[:, None] == kinds)).sum(1), weights=sold) for m in (turns, logit)
    ]
    return Table(
        "Do the pairs make sense?",
        f"Learnt without being told the snacks' categories, among the {len(common)} that are in "
        f"{_COMMON:.0%} of assortments or more. Of those who switch, {within[0]:.0%} stay in their "
        f"category, against {within[1]:.0%} in proportion to sales. The best sellers:",
        ["Missing", "Second choices"],
        [
            [
                names[j],
                ", ".join(f"{names[k]} {turns[j, k]:.0%}" for k in np.argsort(-turns[j])[:3]),
            ]
            for j in np.argsort(-sold)[:8]
        ],
    )
