"""The moving level of each series, by a Kalman filter for counts.

In lots, with d the bin's trading time × its known effects:

    sales     y = d × level + noise,   var(noise) = dispersion × (counting × m + shock × m²)
    level     = staying + drift + passing
    staying'  = staying + growth + step
    growth'   = damping × growth + step
    drift'    = drift_memory × drift + step, and so for passing

m is the mean d × level. The filter is linear in sales, not in their logarithm, so its level is a
mean however many bins are empty. Steps have variances in proportion to L² + roughness × L, where
L is the level: the second term lets slow sellers move by more, for their size, than fast ones.
The covariance is kept in units of a bin's noise, so that it follows the level as a gamma
posterior's does.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmsql.compute.arrays import Array
from lmsql.compute.compiled import compiled
from lmsql.forecast import constants

_SIGNAL_MEMORIES = 0.75, 0.95
"""Of the two tracking signals, which look back some 4 and 20 bins."""
_LOWEST = 0.02
"""Of its mean so far. It only keeps a level above zero."""
_NONE = np.empty(0, np.int64)


class Motion(NamedTuple):
    """How levels move, and how far a bin strays from its level. Variances are relative ones."""

    walk: float
    """The variance of the step that stays."""
    drift: float
    passing: float
    growth: float
    """Like the two before it, the variance of this part in the long run."""
    shock: float
    promoted: float
    """More shock for each square of the log lift of a promotion, which may work or fail."""
    roughness: float
    counting: float
    """The variance of a small count ÷ its mean: 1 where customers take one lot each."""
    drift_memory: float
    """The share that is left after one bin."""
    passing_memory: float
    damping: float
    recall: float
    """How far a level that is below its staying part still moves as if it were there."""
    jump_stays: float
    """The share of a jump that stays. The rest is drift."""
    skew: float
    """From 0 to 1: how nearly a shock is judged by its logarithm, which tames the large ones."""

    @property
    def steps(self) -> Array:
        """The variances of one bin's steps: staying, drift, passing and growth."""
        memories = np.array([0, self.drift_memory, self.passing_memory, self.damping])
        return np.array([self.walk, self.drift, self.passing, self.growth]) * (1 - memories**2)

    def by_lead(self, most: int) -> Array:
        """Row h: what each part adds to the level h bins on, the variance of the steps until
        then, and the part of that which the next bin will not inherit."""
        leads = np.arange(most + 1)
        grown = np.append(0, (self.damping ** leads[:-1]).cumsum())
        carried = np.column_stack(
            [leads**0, self.drift_memory**leads, self.passing_memory**leads, grown]
        )
        variances = np.vstack([np.zeros(4), (carried[:-1] ** 2 * self.steps).cumsum(axis=0)])
        fading = variances[:, 2] * (1 - self.passing_memory)
        return np.column_stack([carried, variances.sum(axis=1), fading])


class Track(NamedTuple):
    """What the filter did in each bin, as series × bins. All is in lots."""

    level: Array
    """As it was expected before the bin. A last column is for the first bin to come."""
    variance: Array
    """Of the bin's sales, at a dispersion of 1."""
    believed: Array
    """The sales, without the excess of an outlier."""
    surprise: Array
    """Those less their mean, with the skew of shocks taken out."""
    gain: Array
    """(series, bins, part)."""


class Projection(NamedTuple):
    """A level as it was seen from an earlier origin. All but the first are relative to it."""

    level: Array
    variance: Array
    drift: Array
    passing: Array
    growth: Array
    fleeting: Array
    """The part of the variance that is this bin's alone."""


@dataclass(frozen=True)
class Filter:
    """The first five are series × past bins, and the next three have a value for each series."""

    lots: Array
    due: Array
    """Trading time × known effects."""
    time: Array
    lift: Array
    """The square of what a promotion adds to log demand."""
    weight: Array
    """0 where nothing was seen."""
    start: Array
    start_variance: Array
    dispersion: Array
    motion: Motion
    follows_jumps: bool = True

    def track(self) -> Track:
        return Track(*self._run(_NONE, _NONE, _NONE, keeps_track=True)[:-1])

    def project(self, rows: Array, origins: Array, leads: Array) -> Projection:
        """Each origin is a number of bins of history."""
        places = rows * (self.lots.shape[1] + 1) + origins
        if (places[1:] >= places[:-1]).all():
            return Projection(*self._run(rows, origins, leads)[-1])
        order = np.argsort(places, kind="stable")
        found = np.empty((6, len(rows)))
        found[:, order] = self._run(rows[order], origins[order], leads[order])[-1]
        return Projection(*found)

    def _run(
        self, rows: Array, origins: Array, leads: Array, keeps_track: bool = False
    ) -> tuple[Array, ...]:
        jump = constants.JUMP_DEVIATIONS if self.follows_jumps else np.inf
        limits = [jump, constants.OUTLIER_DEVIATIONS]
        arrays = [self.lots, self.due, self.time, self.lift, self.weight]
        arrays += [self.start, self.start_variance, self.dispersion]
        return _filter(
            *(np.ascontiguousarray(each, float) for each in arrays),
            np.array([*self.motion, *limits]),
            self.motion.steps,
            self.motion.by_lead(leads.max(initial=1)),
            np.array([rows, origins, leads], np.int64),
            keeps_track,
        )


@compiled
def _filter(
    lots: Array,
    due: Array,
    time: Array,
    lift: Array,
    weight: Array,
    start: Array,
    start_variance: Array,
    dispersion: Array,
    numbers: Array,
    steps: Array,
    by_lead: Array,
    asked: Array,
    keeps_track: bool,
) -> tuple[Array, ...]:
    """The parts are a (staying), b (drift), c (passing) and g (growth), and `ab` is the covariance
    of a and b. `asked` has rows, origins and leads, sorted by the first two."""
    count, bins = lots.shape
    kept = count if keeps_track else 0
    levels, variances = np.empty((kept, bins + 1)), np.empty((kept, bins))
    believed, gains = np.empty((kept, bins)), np.empty((kept, bins, 4))
    found, place = np.empty((6, asked.shape[1])), 0
    surprises = np.empty((kept, bins))
    shock, promoted, roughness, counting = numbers[4], numbers[5], numbers[6], numbers[7]
    slow, fast, damping, recall = numbers[8], numbers[9], numbers[10], numbers[11]
    stays, skew = numbers[12], numbers[13]
    jump_deviations, outlier_deviations = numbers[14], numbers[15]
    signals = np.empty((2, 4))  # fading sums of sales, their mean, its variance, and `due`

    for s in range(count):
        scale, a, b, c, g = dispersion[s], start[s], 0.0, 0.0, 0.0
        size, noise = a, counting + shock * a
        moves = (a + roughness) / noise
        aa = start_variance[s] * a / (scale * noise)
        bb, cc, gg = numbers[1] * moves, numbers[2] * moves, numbers[3] * moves
        ab = ac = ag = bc = bg = cg = last_rate = 0.0
        all_sold, all_due, has_begun = 1.0, 1 / a, False
        floor = _LOWEST * a
        signals.fill(0.0)

        for t in range(bins + 1):
            while place < asked.shape[1] and asked[0, place] == s and asked[1, place] == t:
                lead = asked[2, place]
                zb, zc, zg = by_lead[lead, 1], by_lead[lead, 2], by_lead[lead, 3]
                level = max(a + zb * b + zc * c, floor)
                # A decline slows as it nears zero.
                level = level + zg * g if g >= 0 else level * level / (level - zg * g)
                doubt = aa + zb * (zb * bb + 2 * (ab + zc * bc + zg * bg)) + zg * (zg * gg + 2 * ag)
                doubt += zc * (zc * cc + 2 * (ac + zg * cg)) + moves * by_lead[lead, 4]
                found[0, place], found[1, place] = level, scale * doubt * size * noise / level**2
                found[2, place], found[3, place], found[4, place] = b / level, c / level, g / level
                found[5, place] = found[1, place] * moves * by_lead[lead, 5] / (doubt + 1e-300)
                place += 1

            is_seen = t < bins and weight[s, t] > 0
            has_begun |= is_seen
            if has_begun:
                a, b, c, g = a + g, b * slow, c * fast, g * damping
                aa += 2 * ag + gg + moves * steps[0]
                ab, ac, ag = (ab + bg) * slow, (ac + cg) * fast, (ag + gg) * damping
                bb, bc, bg = bb * slow**2 + moves * steps[1], bc * slow * fast, bg * slow * damping
                cc, cg = cc * fast**2 + moves * steps[2], cg * fast * damping
                gg = gg * damping**2 + moves * steps[3]
            if a + b + c < floor:
                a, g = floor - b - c, max(g, 0.0)
            level, variance, y, miss = a + b + c, 1.0, 0.0, 0.0
            ka = kb = kc = kg = 0.0

            if is_seen:
                d, y, w = due[s, t], lots[s, t], weight[s, t]
                # A stub averages over fewer days than a whole bin, so its shock is larger.
                own_shock = shock if time[s, t] >= 1 else shock / math.sqrt(time[s, t])
                own_shock += promoted * lift[s, t]
                mean, doubt = d * level, aa + bb + cc + 2 * (ab + ac + bc)
                variance = (counting + own_shock * mean) * mean / w + d * d * doubt * size * noise
                spread, rate = scale * variance, y / d

                if y > mean + 2:
                    # A lone outlier is cut down, the more so the further out. A second is believed.
                    room = outlier_deviations * (math.sqrt(spread) + spread / mean)
                    room = max(room, 2.0, last_rate * d - mean)
                    if y > mean + room:
                        y = mean + room * min(outlier_deviations * room / (y - mean), 1.0)
                last_rate, jump = rate, 0.0
                # A Box-Cox transform, as far as shocks make the variance, which keeps the mean.
                bend = skew * own_shock * mean * mean / variance + 1e-9
                miss = mean * math.log1p(bend * (y / mean - 1)) / bend
                usual = bend * (spread / mean - scale * promoted * lift[s, t] * mean / w)
                miss += usual / (2 + 2 * usual / mean)

                # Surprises that keep to one side mean that the level has jumped.
                for k in range(2):
                    memory = _SIGNAL_MEMORIES[k]
                    sold, hoped = (
                        signals[k, 0] * memory + mean + miss,
                        signals[k, 1] * memory + mean,
                    )
                    # Whole lots are never exact, however steady the demand.
                    luck = signals[k, 2] * memory**2 + spread + 0.05
                    open_for = signals[k, 3] * memory + d
                    signals[k, 0], signals[k, 1] = sold, hoped
                    signals[k, 2], signals[k, 3] = luck, open_for
                    gap, bar = (sold - hoped) ** 2, jump_deviations**2 * luck
                    if gap > bar:
                        if sold > hoped:  # counts have a long upper tail: one lump is no jump
                            bar = (jump_deviations * (math.sqrt(luck) + spread / mean)) ** 2
                        after = max(size, sold / open_for)
                        unit = scale * after * (counting + shock * after)
                        jump = max(jump, (gap - bar) / (open_for**2 * unit))
                aa, bb = aa + stays * jump, bb + (1 - stays) * jump

                ma, mb, mc, mg = aa + ab + ac, ab + bb + bc, ac + bc + cc, ag + bg + cg
                precision = 1 / (ma + mb + mc + (counting / d + own_shock * size) / (w * noise))
                ka, kb, kc, kg = ma * precision, mb * precision, mc * precision, mg * precision
                surprise = miss / d
                a, b, c = a + ka * surprise, b + kb * surprise, c + kc * surprise
                g += kg * surprise
                aa, ab, ac, ag = aa - ka * ma, ab - ka * mb, ac - ka * mc, ag - ka * mg
                bb, bc, bg = bb - kb * mb, bc - kb * mc, bg - kb * mg
                cc, cg, gg = cc - kc * mc, cg - kc * mg, gg - kg * mg
                if jump > 0:  # those surprises are now explained
                    for k in range(2):
                        signals[k, 1] = signals[k, 0]

                all_sold, all_due = all_sold + y * w, all_due + d * w
                floor = _LOWEST * all_sold / all_due
                size = max(a + b + c + recall * max(-b - c, 0.0), floor)
                noise = counting + shock * size
                moves = (size + roughness) / noise

            if keeps_track:
                levels[s, t] = level
                if t < bins:
                    variances[s, t], believed[s, t], surprises[s, t] = variance, y, miss
                    gains[s, t, 0], gains[s, t, 1], gains[s, t, 2], gains[s, t, 3] = ka, kb, kc, kg
    return levels, variances, believed, surprises, gains, found


@compiled
def normal_equations(
    own: Array,
    shared: Array,
    centres: Array,
    gain: Array,
    memories: Array,
    weight: Array,
    surprise: Array,
) -> tuple[Array, Array]:
    """Each series' X'WX and X'We, where X is what the filter could not foresee of each column.

    The columns are `own` (columns, series, bins) and `shared` (columns, bins), less `centres`.
    """
    (count, bins), first = weight.shape, len(own)
    columns = first + len(shared)
    gram, score = np.zeros((count, columns, columns)), np.zeros((count, columns))
    parts, left = np.empty((4, columns)), np.empty(columns)
    for s in range(count):
        parts.fill(0.0)
        for t in range(bins):
            for k in range(first):
                left[k] = own[k, s, t]
            for k in range(first, columns):
                left[k] = shared[k - first, t]
            ka, kb, kc, kg = gain[s, t, 0], gain[s, t, 1], gain[s, t, 2], gain[s, t, 3]
            for k in range(columns):
                news = left[k] - centres[s, k] - parts[0, k] - parts[1, k] - parts[2, k]
                growth = parts[3, k] + kg * news
                parts[0, k] += ka * news + growth
                parts[1, k] = (parts[1, k] + kb * news) * memories[0]
                parts[2, k] = (parts[2, k] + kc * news) * memories[1]
                parts[3, k], left[k] = growth * memories[2], news
            if weight[s, t] > 0:
                for k in range(columns):
                    weighted = weight[s, t] * left[k]
                    score[s, k] += weighted * surprise[s, t]
                    for j in range(k + 1):
                        gram[s, k, j] += weighted * left[j]
        for k in range(columns):
            for j in range(k):
                gram[s, j, k] = gram[s, k, j]
    return gram, score
