"""Real assortments of vending machines, to hold second choices against."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.shelf_records import cells_of
from lmsql.shelves.substitution import NOTHING, Catalogue, gather_pairs, second_choices
from lmsql.simulate.shelf import Array

_RECAPTURE = 0.7
"""Assumed: without lengths of time, the data cannot say how many left."""
_NEIGHBOURS, _PRIOR_VENDS = 3, 3


@dataclass(frozen=True)
class Vending:
    products: pd.DataFrame
    vends: Array
    """(assortments, products)."""
    offered: Array

    @classmethod
    def load(cls, data: Path) -> "Vending":
        rows = pd.read_parquet(data / "vending_choice_sets.parquet")
        rows = rows[rows.groupby("choice_set")["vends"].transform("sum") > 0]
        vends = rows.pivot(index="choice_set", columns="product_id", values="vends")
        return cls(
            rows.groupby("product_id")[["product", "category"]].first(),
            vends.fillna(0).to_numpy(),
            vends.notna().to_numpy(),
        )

    def second_choices(self, seen: Array, categories: bool = True) -> Array:
        """(products, products): where each one's buyers turn, by the `seen` assortments."""
        count = len(self.products)
        nests = {"category": pd.factorize(self.products["category"])[0]} if categories else {}
        catalogue = Catalogue(np.zeros(count, int), np.arange(count), np.arange(count), nests)
        pairs = gather_pairs(cells_of(0, self.vends[seen], self.offered[seen]))
        found = second_choices(pairs, np.array([0]), np.array([_RECAPTURE]), catalogue)
        turns = np.zeros((count, count + 1))
        turns[found.product, found.to_product] = found.weight
        return turns[:, :NOTHING]

    def predict(self, seen: Array, turns: Array) -> Array:
        """Every assortment's vends, given its total. A buyer whose product is missing follows
        `turns` until one is there; with all zeros, that is a plain logit."""
        sold = self.vends[seen].sum(axis=0)
        first = sold / np.maximum(self.offered[seen].sum(axis=0), 1)
        for _ in range(40):
            arriving = np.broadcast_to(first, self.offered.shape)
            for _ in range(6):
                arriving = first + (arriving * ~self.offered) @ turns
            expected = self._scaled(arriving)
            first = first * sold / (expected[seen].sum(axis=0) + 1e-9)
        return expected

    def levels(self, seen: Array, expected: Array) -> Array:
        """Sold ÷ expected in the `seen` assortments that stand near each one in the file."""
        nearness = np.exp(-np.abs(np.arange(len(expected))[:, None] - seen) / _NEIGHBOURS)
        weight = 1 / (1 + 0.1 * expected[seen])  # large counts vary far more than Poisson
        sold, due = (nearness @ (weight * vends[seen]) for vends in (self.vends, expected))
        return (sold + _PRIOR_VENDS) / (due + _PRIOR_VENDS)

    def error(self, unseen: Array, expected: Array) -> float:
        return float(np.abs(self._scaled(expected) - self.vends)[unseen].sum())

    def _scaled(self, appeal: Array) -> Array:
        won = appeal * self.offered
        return won * self.vends.sum(axis=1, keepdims=True) / won.sum(axis=1, keepdims=True)
