"""Gradient boosting over all series, which learns what the structural forecast leaves."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.cells import Cells
from lmsql.forecast.series import sum_by
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import PRICE

_FEWEST_EXAMPLES, _MOST_EXAMPLES = 100, 80_000
_TREES = {
    "learning_rate": 0.08,
    "max_iter": 60,
    "max_leaf_nodes": 16,
    "min_samples_leaf": 200,
    "l2_regularization": 10,
    "max_features": 0.5,
}
_WEIGHT_POWER = 0.8
"""Large sellers count for more, as in a Tweedie loss of power 1.2."""
_PRICE_EFFECT_LEFT = 0.5
_STEPS = 64
_CHEAPNESS = "cheapness"
"""Features so named rise as the product's own price falls, and the trees must rise with them."""


@cache
def load_libraries() -> ThreadpoolController:
    """Call this before starting threads: to list the libraries while another thread loads one
    can hang both."""
    import sklearn.ensemble  # noqa: F401 - brings the OpenMP library that is to be limited

    return ThreadpoolController()


@dataclass(frozen=True)
class Booster:
    trees: Any
    edges: dict[str, Array]
    """Of each feature's steps. With weighted rows scikit-learn takes far longer to find its own."""

    @classmethod
    def train(cls, structure: Structure) -> "Booster | None":
        """None if the history is too short to learn from."""
        cells = Cells.rehearsed(structure, _MOST_EXAMPLES, repeats=2)
        if len(cells) < _FEWEST_EXAMPLES or not cells.at(structure.demand).any():
            return None
        from sklearn.ensemble import HistGradientBoostingRegressor

        features, base = _features(cells), _base(cells)
        edges = {name: _edges(values) for name, values in features.items()}
        edges = {name: own for name, own in edges.items() if len(own)}
        if not edges:
            return None
        trees = HistGradientBoostingRegressor(
            loss="poisson",
            monotonic_cst=[int(name.startswith(_CHEAPNESS)) for name in edges],
            early_stopping=False,
            random_state=0,
            **_TREES,
        )
        weight = base**_WEIGHT_POWER * cells.at(structure.series.weight)
        # Sums run in one order, so that every machine grows the same trees.
        with load_libraries().limit(limits=1):
            target = cells.at(structure.demand) / base
            trees.fit(_in_steps(features, edges), target, sample_weight=weight / weight.mean())
        return cls(trees, edges)

    def predict(self, cells: Cells) -> Array:
        with load_libraries().limit(limits=1):
            return _base(cells) * self.trees.predict(_in_steps(_features(cells), self.edges))


def _price_effect(cells: Cells) -> Array:
    """Up to the highest price seen. Trees are flat beyond it, so there the structural effect must
    stand whole, or the others would gain more than the product loses."""
    series, slope = cells.series, cells.structure.slopes[PRICE][cells.rows]
    past = series.log_price[:, : series.origin]
    highest = past.max(axis=1, keepdims=True, where=series.seen, initial=-np.inf)
    known = np.minimum(series.log_price, np.where(np.isfinite(highest), highest, np.inf))
    return slope * cells.at(known - series.usual(series.log_price))


def _base(cells: Cells) -> Array:
    """The trees get back part of the price effect, so they can flatten it but never reverse it."""
    return cells.structural * np.exp(-_PRICE_EFFECT_LEFT * _price_effect(cells))


def _features(cells: Cells) -> dict[str, Array]:
    """None names a product or a date. Stores repeat each other, so the trees would learn the
    history's campaigns by heart."""
    structure, series, rows = cells.structure, cells.series, cells.rows
    share, starts = structure.share[:, None], series.calendar.starts
    features = {
        "lead": cells.leads,
        "level": cells.level[0],
        "drift": structure.parts[rows, cells.origins - 1, 1],
        "passing": structure.parts[rows, cells.origins - 1, 2],
        "others": cells.at(series.of_others(share * structure.pull)),
        _CHEAPNESS: _price_effect(cells),
    }
    if series.calendar.bin_days <= 1:
        features["weekday"] = starts.day_of_week.to_numpy()[cells.bins]
        features["hour"] = starts.hour.to_numpy()[cells.bins]
    for name, values in {**series.offer_features, **series.group_features}.items():
        features[f"own {name}"] = cells.at(values)
    for name, values in series.offer_features.items():
        features[f"others' {name}"] = cells.at(series.of_others(share * values))
    moved = structure.parts[:, :, 1:].sum(axis=2) * series.weight
    for name in ("group", "store"):
        codes = getattr(series, name)
        peers = ratio(sum_by(codes, moved), sum_by(codes, series.weight), np.nan)
        features[f"level of its {name}"] = peers[codes[rows], cells.origins - 1]
    return features | _recent(cells)


def _recent(cells: Cells) -> dict[str, Array]:
    """Means over the bins before each origin."""
    structure, series = cells.structure, cells.series
    past, calendar = slice(series.origin), series.calendar
    spans = (7, 28, 182) if calendar.bin_days <= 1 else (28, 91, 364)

    def sums(values: Array | float) -> list[Array]:
        totals = np.pad((values * series.weight).cumsum(axis=1), [(0, 0), (1, 0)])
        firsts = (np.maximum(cells.origins - calendar.bins_in(days), 0) for days in spans)
        return [totals[cells.rows, cells.origins] - totals[cells.rows, first] for first in firsts]

    time, level = series.exposure[:, past], np.exp(cells.level[0])
    count, sold, open_for = sums(1.0), sums(structure.demand), sums(time)
    due, prices = sums(time * np.exp(structure.effects[:, past])), sums(series.log_price[:, past])
    features = {"age": count[1], "zeros": ratio(sums(series.demand == 0)[2], count[2], np.nan)}
    for span in range(len(spans)):
        features[f"run {span}"] = ratio(sold[span], due[span] * level, np.nan)
        features[f"mean {span}"] = ratio(sold[span], open_for[span] * level, np.nan)
        usual_price = ratio(prices[span], count[span], np.nan)
        features[f"{_CHEAPNESS} {span}"] = (usual_price - cells.at(series.log_price)).round(6)
    return features


def _edges(values: Array) -> Array:
    known = values[np.isfinite(values)]
    if not known.size:
        return known
    # The tails get steps of their own, since deep promotions are rare and matter most.
    marks = np.quantile(known, (1 - np.cos(np.linspace(0, np.pi, _STEPS))) / 2, method="nearest")
    marks = np.unique(marks.round(9))
    return (marks[:-1] + marks[1:]) / 2


def _in_steps(features: dict[str, Array], edges: dict[str, Array]) -> Array:
    steps = np.full((len(features["lead"]), len(edges)), np.nan)
    for place, (name, own) in enumerate(edges.items()):
        if (values := features.get(name)) is not None:
            steps[:, place] = np.where(np.isnan(values), np.nan, np.searchsorted(own, values))
    return steps
