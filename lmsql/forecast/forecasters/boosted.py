"""Gradient boosting over all series, which learns what the structural model leaves."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from threadpoolctl import ThreadpoolController

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.cells import Targets
from lmsql.forecast.forecasters.interface import Forecaster
from lmsql.forecast.forecasters.trees import MISSING, Trees
from lmsql.forecast.structural.fit import Structure
from lmsql.forecast.structural.terms import PRICE

_FEWEST_EXAMPLES, _STEPS = 100, 64
_CHEAPNESS = "cheapness"
"""Features so named rise as the product's own price falls, and the trees must rise with them."""


@cache
def load_libraries() -> ThreadpoolController:
    """Call this before starting threads that learn: to list the libraries while another thread
    loads one can hang both."""
    import sklearn.ensemble  # noqa: F401 - brings the OpenMP library that is to be limited

    return ThreadpoolController()


@dataclass(frozen=True)
class Boosted(Forecaster):
    name = "boosted"

    trees: Trees
    edges: dict[str, Array]
    """Of each feature's steps. With weighted rows scikit-learn takes far longer to find its own."""

    @classmethod
    def learn(cls, sample: Structure) -> Self | None:
        past = Targets.rehearsed(sample, constants.BOOSTED_EXAMPLES, repeats=2)
        if len(past) < _FEWEST_EXAMPLES or not past.at(sample.demand).any():
            return None
        from sklearn.ensemble import HistGradientBoostingRegressor

        features, base = _features(past), _base(past)
        edges = {name: own for name, values in features.items() if len(own := _edges(values))}
        if not edges:
            return None
        trees = HistGradientBoostingRegressor(
            loss="poisson",
            monotonic_cst=[int(name.startswith(_CHEAPNESS)) for name in edges],
            learning_rate=constants.LEARNING_RATE,
            max_iter=constants.TREES,
            max_leaf_nodes=constants.LEAVES,
            min_samples_leaf=constants.LEAF_ROWS,
            l2_regularization=10,
            max_features=0.5,
            early_stopping=False,
            random_state=0,
        )
        steps = _in_steps(features, edges).T
        weight = base**constants.WEIGHT_POWER * past.at(sample.series.weight)
        # Sums run in one order, so that every machine grows the same trees.
        with load_libraries().limit(limits=1):
            target = past.at(sample.demand) / base
            trees.fit(np.where(steps == MISSING, np.nan, steps), target, weight / weight.mean())
        return cls(Trees.of(trees), edges)

    def predict(self, targets: Targets) -> Array:
        logs = self.trees.predict(_in_steps(_features(targets), self.edges))
        # The trees have seen no series without a history.
        is_new = targets.series.seen.sum(axis=1)[targets.rows] == 0
        return np.where(is_new, targets.structural, _base(targets) * np.exp(logs))


def _price_effect(targets: Targets) -> Array:
    """Up to the highest price seen. Trees are flat beyond it, so there the structural effect must
    stand whole, or the others would gain more than the product loses."""
    series, rows = targets.series, targets.rows
    highest = np.where(series.seen, series.log_price[:, : series.origin], -np.inf).max(axis=1)
    known = np.minimum(targets.at(series.log_price), np.nan_to_num(highest, neginf=np.inf)[rows])
    return targets.structure.slopes[PRICE][rows] * (known - series.usual_log_price[rows, 0])


def _base(targets: Targets) -> Array:
    """The trees get back part of the price effect, so they can flatten it but never reverse it."""
    return targets.structural * np.exp(-constants.PRICE_EFFECT_LEFT * _price_effect(targets))


def _features(targets: Targets) -> dict[str, Array]:
    """None names a product or a date. Stores repeat each other, so the trees would learn the
    history's campaigns by heart."""
    structure, series, level = targets.structure, targets.series, targets.projection
    starts, share = series.calendar.starts, structure.share[:, None]
    features = {
        "lead": targets.leads,
        "level": level.level * targets.lot,
        "doubt": level.variance,
        "drift": level.drift,
        "passing": level.passing,
        "growth": level.growth,
        "long run": targets.long_run / level.level,
        "other stores": targets.in_other_stores,
        "its group": targets.in_its_group,
        "others": targets.of_others(share * structure.pull),
        _CHEAPNESS: _price_effect(targets),
    }
    if series.calendar.bin_days <= 1:
        features["weekday"] = starts.day_of_week.to_numpy()[targets.bins]
        features["hour"] = starts.hour.to_numpy()[targets.bins]
    for name, values in {**series.offer_features, **series.group_features}.items():
        features[f"own {name}"] = targets.at(values)
    for name, values in series.offer_features.items():
        features[f"others' {name}"] = targets.of_others(share * values)
    return features | _recent(targets)


def _recent(targets: Targets) -> dict[str, Array]:
    """Means over the bins before each origin."""
    series, run, level = targets.series, targets.structure.filter, targets.projection.level
    days = (7, 28, 182) if series.calendar.bin_days <= 1 else (28, 91, 364)
    spans = [series.calendar.bins_in(own) for own in days]
    lots = targets.structure.track.believed
    count, sold, open_for, due, prices = (
        targets.sums_before(values, *spans)
        for values in (series.seen, lots, run.time, run.due, series.log_price[:, : series.origin])
    )
    [zeros] = targets.sums_before(lots == 0, spans[-1])
    last_sale = np.maximum.accumulate((lots > 0) * np.arange(1, series.origin + 1), axis=1)
    silence = targets.origins - last_sale[targets.rows, targets.origins - 1]
    features = {
        "age": count[1],
        "zeros": ratio(zeros, count[-1], np.nan),
        "silence": silence,
        "missed": silence * targets.long_run,
    }
    for span in range(len(spans)):
        features[f"run {span}"] = ratio(sold[span], due[span] * level, np.nan)
        features[f"mean {span}"] = ratio(sold[span], open_for[span] * level, np.nan)
        usual_price = ratio(prices[span], count[span], np.nan)
        features[f"{_CHEAPNESS} {span}"] = (usual_price - targets.at(series.log_price)).round(6)
    return features


def _edges(values: Array) -> Array:
    known = np.sort(values[np.isfinite(values)])
    if not known.size:
        return known
    # The tails get steps of their own, since deep promotions are rare and matter most.
    places = (1 - np.cos(np.linspace(0, np.pi, _STEPS))) / 2 * (len(known) - 1)
    marks = np.unique(known[places.round().astype(int)].round(9))
    return (marks[:-1] + marks[1:]) / 2


def _in_steps(features: dict[str, Array], edges: dict[str, Array]) -> Array:
    """A feature that these groups lack, such as a rival's price, is 0 as it was in the sample's."""
    steps = np.empty((len(edges), len(features["lead"])), np.uint8)
    for row, (name, own) in zip(steps, edges.items(), strict=True):
        values = features.get(name, 0.0)
        row[:] = np.where(np.isnan(values), MISSING, np.searchsorted(own, values))
    return steps
