"""The moving level of each series, in logs, by a Kalman filter.

A level is the sum of three parts: one that stays, one that drifts, and one that fades within
a few bins. A peak that nothing explains goes mostly into the last, and so is soon forgotten.
"""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy.optimize import minimize
from scipy.special import expit, logit

from lmsql.estimate.model.design import Array

_CELLS_TO_LEARN_FROM = 20_000
_LEAST_NOISE = 1e-5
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
    """Divided by the units expected: 1 where customers take one unit each."""

    @classmethod
    def typical(cls, bin_days: float) -> "Motion":
        memory = 0.5 ** (bin_days / 365), 0.5 ** max(bin_days / 14, 1 / 3)
        return cls(0.06, memory[0], 0.02, max(memory[1], 0.3), 0.03, 1.2)

    @property
    def memories(self) -> Array:
        return np.array([1.0, self.drift_memory, self.passing_memory])

    def noise(self, expected: Array) -> Array:
        return self.shock + self.counting / np.maximum(expected, 1e-9) + _LEAST_NOISE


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

    def every(self, step: int) -> "Temper":
        return Temper(*(values[::step] for values in vars(self).values()))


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
        spreads, memories = temper.spreads(motion), motion.memories
        steps = spreads * (1 - memories**2)
        steps[:, 0] = temper.walk
        noise = noise * temper.scale[:, None]
        return cls(memories, *_gains(noise, spreads, steps, memories, keep_doubt))

    def misfit(self, values: Array) -> Array:
        """Each series' -2 log likelihood, but for a constant."""
        squares = np.square(self.surprises(values[:, :, None])).sum(axis=(1, 2))
        return squares - np.log(np.where(self.precision > 0, self.precision, 1)).sum(axis=1)

    def surprises(self, values: Array) -> Array:
        """Each of `values` (series, bins, columns) less its forecast, in standard deviations."""
        return _surprises(values, self.gain, self.precision, self.memories)

    def follow(self, values: Array) -> tuple[Array, Array]:
        """The parts as known after each bin, and each bin's noise in hindsight ÷ its variance."""
        return _follow(values, self.gain, self.precision, self.memories)


def find_unrest(motion: Motion, noise: Array, temper: Temper, residual: Array) -> Temper:
    """Lets a series whose level jumped follow it, however calm all the others are."""
    options = np.array([(0.0, 0.0), *_UNREST])
    misfits = []
    for walk, bursts in options:
        tried = replace(temper, walk=0 * temper.walk + walk, bursts=0 * temper.walk + bursts)
        misfits.append(Filter.of(motion, noise, tried).misfit(residual))
    misfits[0] -= _PROOF_OF_UNREST
    walk, bursts = options[np.argmin(misfits, axis=0)].T
    return replace(temper, walk=walk, bursts=bursts)


def learn_motion(
    residual: Array, expected: Array, weight: Array, temper: Temper, known: Motion, typical: Motion
) -> Motion:
    """The likeliest motion, on some of the series. With little data it stays near `typical`."""
    step = -(-residual.size // _CELLS_TO_LEARN_FROM)
    residual, expected, weight = (values[::step].copy() for values in (residual, expected, weight))
    centre, cells, temper = _packed(typical), max(int((weight > 0).sum()), 1), temper.every(step)

    def loss(packed: Array) -> float:
        motion = _unpacked(packed)
        with np.errstate(divide="ignore"):
            misfit = Filter.of(motion, motion.noise(expected) / weight, temper).misfit(residual)
        return float(misfit.sum() + np.square((packed - centre) / 1.5).sum()) / cells

    limits = np.column_stack([centre - 12, centre + 12])
    found = minimize(
        loss, _packed(known), method="L-BFGS-B", bounds=limits,
        options={"maxiter": 15, "ftol": 1e-5, "eps": 1e-5},
    )  # fmt: skip
    return _unpacked(found.x)


def _packed(motion: Motion) -> Array:
    variances = np.log([motion.drift, motion.passing, motion.shock, motion.counting])
    memories = [motion.drift_memory, motion.passing_memory / motion.drift_memory]
    return np.concatenate([variances, logit(np.clip(memories, 1e-9, 1 - 1e-12))])


def _unpacked(packed: Array) -> Motion:
    drift, passing, shock, counting = np.exp(packed[:4])
    memory, shorter = expit(packed[4:])
    return Motion(drift, memory, passing, memory * shorter, shock, counting)


@njit(cache=True, nogil=True)
def _gains(
    noise: Array, spreads: Array, steps: Array, memories: Array, keep_doubt: bool
) -> tuple[Array, Array, Array]:
    count, bins = noise.shape
    gain, precision = np.zeros((count, bins, 3)), np.zeros((count, bins))
    doubts = np.zeros((count, bins if keep_doubt else 0, 3, 3))
    doubt, with_sum = np.zeros((3, 3)), np.zeros(3)
    for s in range(count):
        for i in range(3):
            for j in range(3):
                doubt[i, j] = spreads[s, i] if i == j else 0.0
        for t in range(bins):
            total = noise[s, t]
            for i in range(3):
                for j in range(3):
                    doubt[i, j] *= memories[i] * memories[j]
                doubt[i, i] += steps[s, i]
                with_sum[i] = doubt[i, 0] + doubt[i, 1] + doubt[i, 2]
                total += with_sum[i]
            precision[s, t] = 1 / total
            for i in range(3):
                gain[s, t, i] = with_sum[i] * precision[s, t]
                for j in range(3):
                    doubt[i, j] -= gain[s, t, i] * with_sum[j]
                    if keep_doubt:
                        doubts[s, t, i, j] = doubt[i, j]
    return gain, precision, doubts


@njit(cache=True, nogil=True)
def _surprises(values: Array, gain: Array, precision: Array, memories: Array) -> Array:
    count, bins, columns = values.shape
    surprises = np.zeros((count, bins, columns))
    for s in range(count):
        parts = np.zeros((columns, 3))
        for t in range(bins):
            root = np.sqrt(precision[s, t])
            for k in range(columns):
                surprise = values[s, t, k] - parts[k, 0] - parts[k, 1] - parts[k, 2]
                surprises[s, t, k] = surprise * root
                for i in range(3):
                    parts[k, i] = (parts[k, i] + gain[s, t, i] * surprise) * memories[i]
    return surprises


@njit(cache=True, nogil=True)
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
