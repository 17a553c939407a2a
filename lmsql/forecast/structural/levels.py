"""The moving level of each series, in logs, by a Kalman filter.

A level is the sum of three parts: one that stays, one that drifts, and one that fades within
a few bins. A peak that nothing explains goes mostly into the last, and so is soon forgotten.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled
from lmsql.forecast.series import Series

_CELLS_TO_LEARN_FROM = 20_000
_LEAST_NOISE = 1e-5
_ROUNDING = 1 / 6
"""The variance of a count of evenly spaced sales."""
_UNREST = ((0.002, 0.0), (0.015, 0.0), (0.1, 0.0), (0.0, 0.15))
"""The walks and bursts that a series may have beyond the common motion."""
_PROOF_OF_UNREST = 10.0
"""In -2 log likelihood."""


@dataclass(frozen=True)
class Motion:
    """How levels move, and how far a bin strays from its level. All are variances of logs."""

    drift: float
    drift_memory: float
    """The share of the drift that is left after one bin."""
    passing: float
    passing_memory: float
    shock: float
    counting: float
    """Divided by the lots expected: 1 where customers take one lot each."""

    @classmethod
    def typical(cls, bin_days: float) -> "Motion":
        memory = 0.5 ** (bin_days / 365), 0.5 ** max(bin_days / 14, 1 / 3)
        return cls(0.06, memory[0], 0.02, max(memory[1], 0.3), 0.03, 1.2)

    @property
    def memories(self) -> Array:
        return np.array([1.0, self.drift_memory, self.passing_memory])

    def noise(self, lots: Array, time: Array | float = 1.0) -> Array:
        """A stub averages over fewer days than a whole bin, so its shock is larger. And however
        steady demand is, sales come in whole lots."""
        shock, lots = self.shock / np.sqrt(np.clip(time, 1e-4, 1)), np.maximum(lots, 1e-9)
        rounding = np.maximum(1 - lots, _ROUNDING / np.maximum(lots, 1))
        return shock + np.maximum(self.counting, rounding) / lots + _LEAST_NOISE


@dataclass(frozen=True)
class Temper:
    """How each series differs from the common motion."""

    start: Array
    """The variance of its first level."""
    scale: Array
    """How many times the common variances it has."""
    walk: Array
    """The variance of a step that stays, in each bin: above zero if its level has jumped."""
    bursts: Array
    """More variance for the part that fades."""

    def spreads(self, motion: Motion) -> Array:
        moving = self.scale * motion.drift, self.scale * motion.passing + self.bursts
        return np.column_stack([self.start, *moving])


@dataclass(frozen=True)
class Filter:
    """What the filter does in each bin, which depends on the noise but not on the values."""

    memories: Array
    gain: Array
    """(series, bins, part)."""
    precision: Array
    """Of each bin's surprise; 0 where nothing was seen."""
    doubt: Array
    """(series, bins, part, part): the covariance of the parts after each bin, if it was kept."""

    @classmethod
    def of(cls, motion: Motion, noise: Array, temper: Temper, keep_doubt: bool = False) -> "Filter":
        """`noise` is infinite where nothing was seen."""
        return cls(motion.memories, *_gains(noise, *_movement(motion, temper), keep_doubt))

    def surprises(self, values: Array) -> Array:
        """Each of `values` (series, bins, columns) less its forecast, in standard deviations.

        Bins beyond the filter's are left out.
        """
        return _surprises(values, self.gain, self.precision, self.memories)

    def follow(self, values: Array) -> tuple[Array, Array]:
        """The parts as known after each bin, and each bin's noise in hindsight ÷ its variance."""
        return _follow(values, self.gain, self.precision, self.memories)


def _movement(motion: Motion, temper: Temper) -> tuple[Array, Array, Array, Array]:
    """Each series' scale, its parts' first variances and steps, and their memories."""
    spreads, memories = temper.spreads(motion), motion.memories
    steps = spreads * (1 - memories**2)
    steps[:, 0] = temper.walk
    return np.ascontiguousarray(temper.scale), spreads, steps, memories


def misfit(motion: Motion, noise: Array, temper: Temper, values: Array) -> Array:
    """Each series' -2 log likelihood, but for a constant."""
    return _misfit(noise, *_movement(motion, temper), values)


def find_unrest(motion: Motion, noise: Array, temper: Temper, residual: Array) -> Temper:
    """Lets a series whose level jumped follow it, however calm all the others are."""
    options = np.array([(0.0, 0.0), *_UNREST])
    misfits = []
    for walk, bursts in options:
        tried = replace(temper, walk=0 * temper.walk + walk, bursts=0 * temper.walk + bursts)
        misfits.append(misfit(motion, noise, tried, residual))
    misfits[0] -= _PROOF_OF_UNREST
    walk, bursts = options[np.argmin(misfits, axis=0)].T
    return replace(temper, walk=walk, bursts=bursts)


def learn_motion(
    series: Series, residual: Array, lots: Array, temper: Temper, known: Motion
) -> Motion:
    """The likeliest motion, on some of the series. With little data it stays near the typical."""
    step = -(-residual.size // _CELLS_TO_LEARN_FROM)
    rows = series.by_size(then_by=residual.sum(axis=1))[min(step, len(series)) // 2 :: step]
    # The search would blow up a difference in the last bit, as from adding in another order.
    residual, lots, weight = residual[rows].round(4), _coarse(lots[rows]), series.weight[rows]
    temper = Temper(*(_coarse(values[rows]) for values in vars(temper).values()))
    time = series.exposure[rows, : series.origin]
    centre = _packed(Motion.typical(series.calendar.bin_days))
    cells = max(int((weight > 0).sum()), 1)

    def loss(packed: Array) -> float:
        motion = _unpacked(packed)
        with np.errstate(divide="ignore"):
            total = misfit(motion, motion.noise(lots, time) / weight, temper, residual).sum()
        return float(total + np.square((packed - centre) / 1.5).sum()) / cells

    limits = np.column_stack([centre - 12, centre + 12])
    found = minimize(
        loss, _packed(known), method="L-BFGS-B", bounds=limits,
        options={"maxiter": 15, "ftol": 1e-5, "eps": 1e-5},
    )  # fmt: skip
    return _unpacked(found.x)


def _coarse(values: Array) -> Array:
    """To about four digits."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(fraction.round(4), exponent)


def _packed(motion: Motion) -> Array:
    variances = np.log([motion.drift, motion.passing, motion.shock, motion.counting])
    memories = [motion.drift_memory, motion.passing_memory / motion.drift_memory]
    return np.concatenate([variances, logit(np.clip(memories, 1e-9, 1 - 1e-12))])


def _unpacked(packed: Array) -> Motion:
    drift, passing, shock, counting = np.exp(packed[:4])
    memory, shorter = expit(packed[4:])
    return Motion(drift, memory, passing, memory * shorter, shock, counting)


_Doubt = tuple[float, float, float, float, float, float]
"""The covariance of the three parts: 00, 01, 02, 11, 12 and 22."""


@compiled(inline="always", cache=False)
def _advance(
    doubt: _Doubt, steps: Array, s: int, slow: float, fast: float, noise: float
) -> tuple[_Doubt, float, float, float, float]:
    """Through one bin: the doubt after it, the three gains, and the surprise's precision."""
    p00, p01, p02, p11, p12, p22 = doubt
    p00, p01, p02 = p00 + steps[s, 0], p01 * slow, p02 * fast
    p11, p12, p22 = (
        p11 * slow * slow + steps[s, 1],
        p12 * slow * fast,
        p22 * fast * fast + steps[s, 2],
    )
    m0, m1, m2 = p00 + p01 + p02, p01 + p11 + p12, p02 + p12 + p22
    precision = 1 / (noise + m0 + m1 + m2)
    k0, k1, k2 = m0 * precision, m1 * precision, m2 * precision
    doubt = p00 - k0 * m0, p01 - k0 * m1, p02 - k0 * m2, p11 - k1 * m1, p12 - k1 * m2, p22 - k2 * m2
    return doubt, k0, k1, k2, precision


@compiled
def _gains(
    noise: Array, scale: Array, spreads: Array, steps: Array, memories: Array, keep_doubt: bool
) -> tuple[Array, Array, Array]:
    count, bins = noise.shape
    gain, precision = np.empty((count, bins, 3)), np.empty((count, bins))
    doubts = np.empty((count, bins if keep_doubt else 0, 3, 3))
    for s in range(count):
        doubt = spreads[s, 0], 0.0, 0.0, spreads[s, 1], 0.0, spreads[s, 2]
        for t in range(bins):
            doubt, k0, k1, k2, precision[s, t] = _advance(
                doubt, steps, s, memories[1], memories[2], noise[s, t] * scale[s]
            )
            gain[s, t, 0], gain[s, t, 1], gain[s, t, 2] = k0, k1, k2
            if keep_doubt:
                doubts[s, t, 0, 0], doubts[s, t, 1, 1], doubts[s, t, 2, 2] = (
                    doubt[0],
                    doubt[3],
                    doubt[5],
                )
                doubts[s, t, 0, 1] = doubts[s, t, 1, 0] = doubt[1]
                doubts[s, t, 0, 2] = doubts[s, t, 2, 0] = doubt[2]
                doubts[s, t, 1, 2] = doubts[s, t, 2, 1] = doubt[4]
    return gain, precision, doubts


@compiled
def _misfit(
    noise: Array, scale: Array, spreads: Array, steps: Array, memories: Array, values: Array
) -> Array:
    misfits = np.empty(len(noise))
    slow, fast = memories[1], memories[2]
    for s in range(len(noise)):
        doubt = spreads[s, 0], 0.0, 0.0, spreads[s, 1], 0.0, spreads[s, 2]
        staying = drifting = passing = total = 0.0
        precisions = 1.0  # multiplied up, as a logarithm in every bin would take most of the time
        for t in range(noise.shape[1]):
            doubt, k0, k1, k2, precision = _advance(
                doubt, steps, s, slow, fast, noise[s, t] * scale[s]
            )
            surprise = values[s, t] - staying - drifting - passing
            staying, drifting = staying + k0 * surprise, (drifting + k1 * surprise) * slow
            passing = (passing + k2 * surprise) * fast
            total += surprise * surprise * precision
            precisions *= precision if precision > 0 else 1.0
            if not 1e-100 < precisions < 1e100:
                total, precisions = total - math.log(precisions), 1.0
        misfits[s] = total - math.log(precisions)
    return misfits


@compiled
def _surprises(values: Array, gain: Array, precision: Array, memories: Array) -> Array:
    count, (_, bins), columns = len(values), precision.shape, values.shape[2]
    surprises, parts = np.empty((count, bins, columns)), np.empty((3, columns))
    for s in range(count):
        parts.fill(0)
        for t in range(bins):
            root, k0, k1, k2 = (
                math.sqrt(precision[s, t]),
                gain[s, t, 0],
                gain[s, t, 1],
                gain[s, t, 2],
            )
            for k in range(columns):
                surprise = values[s, t, k] - parts[0, k] - parts[1, k] - parts[2, k]
                surprises[s, t, k] = surprise * root
                parts[0, k] += k0 * surprise
                parts[1, k] = (parts[1, k] + k1 * surprise) * memories[1]
                parts[2, k] = (parts[2, k] + k2 * surprise) * memories[2]
    return surprises


@compiled
def _follow(values: Array, gain: Array, precision: Array, memories: Array) -> tuple[Array, Array]:
    count, bins = values.shape
    parts, hindsight = np.zeros((count, bins, 3)), np.zeros((count, bins))
    for s in range(count):
        ahead, back = np.zeros(3), np.zeros(3)
        for t in range(bins):
            surprise = values[s, t] - ahead[0] - ahead[1] - ahead[2]
            hindsight[s, t] = surprise * precision[s, t]
            for i in range(3):
                parts[s, t, i] = ahead[i] + gain[s, t, i] * surprise
                ahead[i] = parts[s, t, i] * memories[i]
        for t in range(bins - 1, -1, -1):
            for i in range(3):
                back[i] *= memories[i]
                hindsight[s, t] -= gain[s, t, i] * back[i]
            for i in range(3):
                back[i] += hindsight[s, t]
    return parts, hindsight
