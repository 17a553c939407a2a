"""The structural model's forecast: its filter's, corrected by how that did in rehearsals.

    mean = the filter's × exp(Σ coefficient × correction)

The coefficients are those of a ridge regression with a log link, over the whole sample.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.cells import Targets
from lmsql.forecast.forecasters.interface import Forecaster
from lmsql.forecast.promotions import with_usual_promotions, without_promotions
from lmsql.forecast.structural.fit import Structure

_ROUNDS, _SWEEPS = 3, 15
_BOUNDS = {
    "all": (-1, 1),
    "lead": (-1, 1),
    "few sales": (-1, 1),
    "promotion": (-0.2, 0),
    "deep promotion": (-0.4, 0),
    "repeated promotion": (-0.3, 0),
}
"""The others lie between 0 and 1. Slopes have seen the promotions that are rehearsed, so those can
only show that a lift is too high. The three add up to less than 1: no deeper cut sells less."""


@dataclass(frozen=True)
class Model(Forecaster):
    name = "model"
    column = "structural"

    coefficients: dict[str, float]
    horizon: int
    """The longest lead that was rehearsed."""

    @classmethod
    def learn(cls, sample: Structure) -> Self:
        past = Targets.rehearsed(sample, constants.REHEARSALS)
        horizon = max(sample.series.horizon, 1)
        corrections = _corrections(past, horizon)
        columns, mean = np.array(list(corrections.values())), past.structural
        times = ratio(past.at(sample.demand), mean)
        # A promoted bin counts by its units, since it is by them that its errors cost.
        weight = ratio(mean**2, past.variance(mean)[0]) * np.exp(past.at(sample.pull).clip(0, 3))
        weight *= past.at(sample.series.weight)
        # Its dispersion has seen the outcomes, and would give a slow seller's sales less weight.
        weight *= sample.filter.dispersion[past.rows]
        ridge, found = np.eye(len(columns)) / constants.CORRECTION_SD**2, np.zeros(len(columns))
        low, high = np.array([_BOUNDS.get(name, (0, 1)) for name in corrections]).T
        for _ in range(_ROUNDS):
            factor = np.exp(found @ columns)
            score = columns @ (weight * (times - factor)) - ridge @ found
            curvature = (columns * weight * factor) @ columns.T + ridge
            # Coordinate descent, which keeps to the bounds.
            for place in list(range(len(found))) * _SWEEPS:
                moved = found[place] + score[place] / curvature[place, place]
                step = min(max(moved, low[place]), high[place]) - found[place]
                found[place] += step
                score -= step * curvature[place]
        return cls(dict(zip(corrections, found.tolist(), strict=True)), horizon)

    def predict(self, targets: Targets) -> Array:
        corrections = _corrections(targets, self.horizon)
        logs = sum(self.coefficients[name] * own for name, own in corrections.items())
        return targets.structural * np.exp(logs)


@dataclass(frozen=True)
class NoPromotions(Model):
    name = "no_promotions"

    def predict(self, targets: Targets) -> Array:
        return super().predict(targets) * without_promotions(targets.structure).ravel()


@dataclass(frozen=True)
class UsualPromotions(Model):
    name = "usual_promotions"

    def predict(self, targets: Targets) -> Array:
        return super().predict(targets) * with_usual_promotions(targets.structure).ravel()


def _corrections(targets: Targets, horizon: int) -> dict[str, Array]:
    structure, series, level = targets.structure, targets.series, targets.projection
    # What is sure of its level needs no correction of it.
    doubt = level.variance / (level.variance + constants.HALF_CORRECTED)
    way_back = np.log(targets.long_run / level.level).clip(-2, 2) * doubt
    pull = targets.at(structure.pull)
    week_before = np.maximum(targets.bins - series.calendar.bins_in(7), 0)
    lead = np.minimum(targets.leads / horizon, 1)
    return {
        "all": doubt,
        "lead": doubt * lead,
        "few sales": doubt / np.sqrt(1 + targets.sold_so_far),
        "up to the long run": way_back.clip(0),
        "down to the long run": way_back.clip(max=0),
        "other stores": doubt * np.log(targets.in_other_stores),
        "its group": doubt * np.log(targets.in_its_group),
        "promotion": pull.clip(0),
        "deep promotion": (pull - 1).clip(0),
        "repeated promotion": np.minimum(pull, structure.pull[targets.rows, week_before]).clip(0),
    }
