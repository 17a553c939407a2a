"""Learns how levels move, by the negative binomial likelihood of forecasts at several leads."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, logit

from lmsql.compute.arrays import Array
from lmsql.forecast import constants
from lmsql.forecast.series import DAYS_A_YEAR, Series
from lmsql.forecast.structural.levels import Filter, Motion

_VARIANCES = 8
"""So many fields of a Motion are learnt in logs, and the rest in log odds."""
_GOLDEN = 0.618
"""Its multiples spread evenly between 0 and 1."""
_NUDGE, _STRIDES, _LONGEST_STEP = 1e-4, (2.0, 1.0, 0.3), 2.0


def typical_motion(bin_days: float, levels_move: bool = True) -> Motion:
    """What is assumed before any sales are seen."""
    years, moves = bin_days / DAYS_A_YEAR, 1.0 if levels_move else 1e-12
    half_lives = [
        constants.TYPICAL_DRIFT_DAYS,
        constants.TYPICAL_PASSING_DAYS,
        constants.TYPICAL_GROWTH_DAYS,
    ]
    drift, passing, damping = 0.5 ** np.clip(bin_days / np.array(half_lives), 0, 1.5)
    return Motion(
        walk=moves * constants.TYPICAL_WALK * years,
        drift=moves * constants.TYPICAL_DRIFT,
        passing=moves * constants.TYPICAL_PASSING,
        growth=moves * (constants.TYPICAL_GROWTH * years) ** 2,
        shock=constants.TYPICAL_SHOCK,
        promoted=constants.TYPICAL_PROMOTED,
        roughness=constants.TYPICAL_ROUGHNESS * years,
        counting=1.2,
        drift_memory=drift,
        passing_memory=min(passing, 0.8),
        damping=damping,
        recall=0.8,
        jump_stays=0.6,
        skew=constants.TYPICAL_SKEW,
    )


def learn_motion(series: Series, run: Filter, typical: Motion) -> Motion:
    """A few Gauss-Newton steps from `run`'s motion, on series of every size.

    The series are in order of size. With little data it stays near the typical. Every other origin
    is scored on the next bin, and the rest on later ones, which alone can tell a drift from a step
    that stays.
    """
    stride = -(-np.count_nonzero(run.weight) // constants.MOTION_CELLS) or 1
    some = slice(min(stride, len(series)) // 2, None, stride)
    arrays = {name: own[some] for name, own in vars(run).items() if isinstance(own, np.ndarray)}
    # A search would blow up a difference in the last bit, as from a column that says nothing.
    coarse: dict[str, Any] = {name: _coarse(own) for name, own in arrays.items()}
    run = replace(run, **coarse)
    age = series.age[some]
    rows, bins = np.nonzero((run.weight > 0) & (age > 1))
    if not len(rows):
        return run.motion
    turn = rows + bins
    leads = np.where(turn % 2, 1, 1 + (turn // 2 * _GOLDEN % 1 * series.horizon).astype(int))
    leads = np.minimum(leads, bins - (age > 0).argmax(axis=1)[rows])
    in_turn = np.lexsort([bins - leads, rows])  # which spares each projection the sorting
    rows, bins, leads = rows[in_turn], bins[in_turn], leads[in_turn]
    due, time, lift, weight = (own[rows, bins] for own in (run.due, run.time, run.lift, run.weight))
    sold, dispersion = run.track().believed[rows, bins], run.dispersion[rows]
    # A steady seller is counted in smaller lots, in which its sales vary as counts do.
    lot, stub = np.minimum(dispersion * run.motion.counting, 1), np.sqrt(np.minimum(time, 1))

    def scores(packed: Array) -> Array:
        motion = _unpacked(packed)
        ahead = replace(run, motion=motion).project(rows, bins - leads + 1, leads)
        mean = due * ahead.level
        shock = motion.shock / stub + motion.promoted * lift
        spread = dispersion * (motion.counting + shock * mean) + ahead.variance * mean
        return weight * _log_chance(sold / lot, mean / lot, spread / lot) / 2

    centre, packed = _packed(typical), _packed(run.motion)
    precision = np.eye(len(centre)) / constants.MOTION_SD**2

    def total(packed: Array, own: Array) -> float:
        return float(own.sum() - (packed - centre) @ precision @ (packed - centre) / 2)

    known = scores(packed)
    for _ in range(constants.MOTION_STEPS):
        nudged = [scores(packed + nudge) for nudge in _NUDGE * np.eye(len(centre))]
        slopes = (np.array(nudged) - known) / _NUDGE
        mean = slopes.mean(axis=1, keepdims=True)
        curvature = 2 * (slopes - mean) @ (slopes - mean).T + precision
        step = np.linalg.solve(curvature, slopes.sum(axis=1) - precision @ (packed - centre))
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        tried = [(packed + by * step, scores(packed + by * step)) for by in _STRIDES]
        before = total(packed, known)
        packed, known = max([(packed, known), *tried], key=lambda each: total(*each))
        if total(packed, known) < before + 1:
            break
    return _unpacked(packed)


def _log_chance(count: Array, mean: Array, spread: Array) -> Array:
    """Negative binomial, but for a constant. `spread` is the variance ÷ the mean."""
    extra = np.maximum(spread - 1, 1e-3)
    size, some = mean / extra, count > 0
    found = count * np.log(extra) - (size + count) * np.log1p(extra)
    found[some] += gammaln((size + count)[some]) - gammaln(size[some])
    return found


def _coarse(values: Array) -> Array:
    """To about six digits."""
    return values.astype(np.float32).astype(float)


def _packed(motion: Motion) -> Array:
    values = np.array(motion._replace(counting=max(motion.counting - 1, 1e-9)))
    return np.append(np.log(values[:_VARIANCES]), logit(values[_VARIANCES:].clip(1e-9, 1 - 1e-9)))


def _unpacked(packed: Array) -> Motion:
    motion = Motion(*np.exp(packed[:_VARIANCES]).tolist(), *expit(packed[_VARIANCES:]).tolist())
    return motion._replace(counting=motion.counting + 1)
