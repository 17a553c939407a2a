"""The structural model.

    mean demand = trading time × level × exp(Σ slope × column)

The columns are log price, promotions, weekday, season and so on (`terms.py`). Each round, the
filter follows the levels given the slopes, and the slopes take one step given the filter's
surprises. So slopes are learnt from changes within a series, and peers share them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast import constants
from lmsql.forecast.series import Series, sum_by, without_giants
from lmsql.forecast.structural.kin import Kin
from lmsql.forecast.structural.levels import Filter, Motion, Track
from lmsql.forecast.structural.motion import learn_motion, typical_motion
from lmsql.forecast.structural.regression import Limits, Regression, SlopePriors
from lmsql.forecast.structural.seasons import Year
from lmsql.forecast.structural.terms import promotion_lift

_LEARNING_ROUNDS, _APPLYING_ROUNDS, _SEASONS_ROUND = 4, 3, 1


@dataclass(frozen=True)
class Pooled:
    """All that the structural model shares between categories."""

    motion: Motion
    kin: Kin
    slopes: SlopePriors
    year: Year
    levels_move: bool


@dataclass(frozen=True)
class Structure:
    series: Series
    pooled: Pooled
    slopes: dict[str, Array]
    slope_variances: dict[str, Array]
    share: Array
    """Each series' part of its group's recent demand."""
    pull: Array
    """What a series' own price and features add to its log demand, beyond their usual."""
    effects: Array
    """All but the level, in logs."""
    others_slope: Array
    """That of OTHERS as it was measured. In `slopes` it is held within its limits."""
    filter: Filter

    @cached_property
    def track(self) -> Track:
        return self.filter.track()

    @cached_property
    def demand(self) -> Array:
        """In units, without the excess of outliers."""
        return self.track.believed * self.series.lot

    @cached_property
    def promotion_lift(self) -> Array:
        return promotion_lift(self.series, self.slopes, self.share)


def fit_structure(
    series: Series, limits: Limits, pooled: Pooled | None = None, levels_move: bool = True
) -> Structure:
    """Given `pooled`, each category's fit depends on its own series alone. Else it is learnt."""
    past, time, lot = slice(series.origin), series.time, series.lot
    demand = without_giants(series.demand * series.seen, time)
    totals = demand.sum(axis=1), time.sum(axis=1)
    kin = pooled.kin if pooled else Kin.learn(series, *totals)
    levels_move = pooled.levels_move if pooled else levels_move
    typical = typical_motion(series.calendar.bin_days, levels_move)
    priors = pooled.slopes if pooled else None
    regression = Regression(series, limits, _shares(series, demand), priors)
    run = Filter(
        series.demand * series.seen / lot,
        time * np.exp(regression.effects[:, past]),
        time,
        np.square(regression.pull[:, past].clip(0)),
        series.weight,
        *kin.start(series, *totals),
        np.ones(len(series)),
        pooled.motion if pooled else typical,
        follows_jumps=False,
    )
    age = np.arange(series.origin)[::-1] * series.calendar.bin_days
    recency = 0.5 ** (age / constants.SLOPE_HALF_LIFE_DAYS)

    for number in range(_APPLYING_ROUNDS if pooled else _LEARNING_ROUNDS):
        if not pooled and number % 2:
            run = replace(run, motion=learn_motion(series, run, typical))
        track = run.track()
        mean = run.due * track.level[:, :-1]
        misses = track.surprise
        if number:
            dispersion = _dispersion(misses, track.variance, series.seen, run.motion.counting)
            run = replace(run, dispersion=dispersion)
        else:  # Far from the fit a step in logs is the safer: nine times too few is not e⁸ times.
            misses = np.log((demand / lot + 0.5) / (mean + 0.5)) * (mean + 0.5)
        weight = mean**2 / track.variance * (recency / run.dispersion[:, None])
        regression.refit(track.gain, run.motion, weight, misses / (mean + 1e-300))
        if number == _SEASONS_ROUND:
            plain = time * np.exp(regression.effects[:, past])
            plain *= ratio(*((own * series.weight).sum(axis=1) for own in (demand, plain)))[:, None]
            if pooled:
                year, effects = pooled.year, pooled.year.effects_of(series, demand, plain)
            else:
                year, effects = Year.learn(series, demand, plain)
            regression.set_yearly(effects)
        due = time * np.exp(regression.effects[:, past])
        lift = np.square(regression.pull[:, past].clip(0))
        run = replace(run, due=due, lift=lift, follows_jumps=levels_move)

    return Structure(
        series,
        pooled or Pooled(run.motion, kin, regression.priors, year, levels_move),
        dict(zip(regression.names, regression.slopes.T, strict=True)),
        dict(zip(regression.names, regression.variances.T, strict=True)),
        regression.share,
        regression.pull,
        regression.effects,
        regression.others_slope,
        run,
    )


def _dispersion(misses: Array, variance: Array, seen: Array, counting: float) -> Array:
    """Each series' squared misses ÷ their variance, drawn toward 1.

    A bin in which next to no purchase was due says little. A steady seller may prove itself far
    calmer than its peers, so that side is drawn in logs.
    """
    weight, steadying = seen / (variance + counting**2 / 3), constants.DISPERSION_BINS
    squares, bins = (np.einsum("st,st->s", weight, own) for own in (misses**2, variance))
    in_logs = np.maximum(ratio(squares, bins), 1e-4) ** (bins / (bins + steadying))
    return np.minimum(in_logs, (squares + steadying) / (bins + steadying))


def _shares(series: Series, demand: Array) -> Array:
    """Of the last year's demand, by rate while in the range."""
    recent = slice(max(series.origin - series.calendar.bins_in(365), 0), series.origin)
    rate = ratio(demand[:, recent].sum(axis=1), series.time[:, recent].sum(axis=1))
    listed = sum_by(series.group, rate[:, None] * (series.exposure[:, recent] > 0)).max(axis=1)
    return ratio(rate, listed[series.group]).clip(0, 1)
