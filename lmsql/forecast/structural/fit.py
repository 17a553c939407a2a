"""The structural forecast.

log demand = a moving level + season and holidays + slopes × (price, promotions, weekday, ...)

It is fitted by iterated weighted least squares. In each round the Kalman filter takes the levels
out of every column, so that slopes are learnt from changes within a series, and peers share them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from lmsql.compute.arrays import Array, ratio
from lmsql.forecast.series import Series, sum_by, without_giants
from lmsql.forecast.structural.borrowing import Tree
from lmsql.forecast.structural.levels import Filter, Motion, Temper, find_unrest, learn_motion
from lmsql.forecast.structural.seasons import yearly_effects
from lmsql.forecast.structural.terms import (
    DIP,
    OTHERS,
    PRICE,
    YEARLY,
    Term,
    group_terms,
    offer_terms,
    pull_of_others,
)

Limits = Mapping[str, tuple[Array, Array]]
"""The lowest and highest slope of a term, for each series."""

_ROUNDS = 6
_LEARNS_MOTION, _LEARNS_SEASONS, _LEARNS_SCALE, _LEARNS_UNREST = (1, 3), (1, 2), (3, 4), (3, 5)
_BULK_DEVIATIONS = 4
_STEADYING_BINS = 15
_LOWEST_SHARE = 0.3
"""Of the rate in the half year around a bin without a sale."""


@dataclass(frozen=True)
class Structure:
    series: Series
    slopes: dict[str, Array]
    slope_variances: dict[str, Array]
    share: Array
    """Each series' part of its group's recent demand."""
    pull: Array
    """What a series' own price and features add to its log demand, beyond their usual."""
    effects: Array
    """All but the level."""
    motion: Motion
    temper: Temper
    parts: Array
    """(series, bins, part): the level as it was known after each bin."""
    doubt: Array
    demand: Array
    """Without the excess of bulk orders."""
    others_slope: Array
    """That of OTHERS as it was measured. In `slopes` it is held within its limits."""

    def ahead(self, rows: Array, origins: Array, bins: Array) -> tuple[Array, Array]:
        """The log level of `rows` in `bins` as seen from `origins`, and its variance."""
        left = self.motion.memories ** (bins - origins + 1)[:, None]
        level = (self.parts[rows, origins - 1] * left).sum(axis=1)
        variance = np.einsum("ni,nij,nj->n", left, self.doubt[rows, origins - 1], left)
        moved = ((1 - left**2) * self.temper.spreads(self.motion)[rows]).sum(axis=1)
        return level, variance + moved + self.temper.walk[rows] * (bins - origins + 1)


def fit_structure(series: Series, limits: Limits, levels_move: bool = True) -> Structure:
    past, seen, weight = slice(series.origin), series.seen, series.weight
    time = series.exposure[:, past] * seen
    demand = without_giants(series.demand * seen, time)
    rate = ratio(demand.sum(axis=1), time.sum(axis=1))
    start, start_variance = _level_of_peers(series, rate)
    regression = _Regression(series, limits, _shares(series, demand))
    motion = Motion.typical(series.calendar.bin_days)
    temper = Temper(start_variance, np.ones(len(series)), *np.zeros((2, len(series))))
    usual = np.maximum(rate, 1e-3 * np.exp(start))[:, None] * time
    expected, lowest = (demand + usual) / 2, _lowest_expected(series, demand, time)

    for round_number in range(_ROUNDS):
        # Log demand, to first order around what is expected.
        observed = np.log(ratio(expected, time, 1.0)) + ratio(demand, expected, 1.0) - 1
        observed = (observed - start[:, None]) * seen
        residual = observed - regression.effects[:, past]
        if round_number in _LEARNS_MOTION:
            motion = learn_motion(series, residual, expected / series.lot, temper, motion)
        # At first `expected` leans on the bin's own sales, which must not set its weight.
        lots = (expected if round_number else usual) / series.lot
        noise = ratio(motion.noise(lots, time), weight, np.inf)
        if not levels_move:
            motion = replace(motion, drift=1e-9, passing=1e-9)
        elif round_number in _LEARNS_UNREST:
            tamed = residual - _beyond_deviance(ratio(demand, expected, 1.0))
            temper = find_unrest(motion, noise, temper, tamed)
        is_last = round_number == _ROUNDS - 1
        run = Filter.of(motion, noise, temper, keep_doubt=is_last)
        regression.refit(run, observed)
        if round_number in _LEARNS_SEASONS:
            plain = time * np.exp((regression.effects - regression.yearly())[:, past])
            plain *= ratio((demand * weight).sum(axis=1), (plain * weight).sum(axis=1))[:, None]
            regression.set_yearly(yearly_effects(series, demand, plain))
        residual = observed - regression.effects[:, past]
        parts, hindsight = run.follow(residual)
        fitted = observed - hindsight * np.where(seen, noise, 0) * temper.scale[:, None]
        step = (fitted + start[:, None] - np.log(ratio(expected, time, 1.0))) * seen
        if is_last:
            break
        expected = np.maximum(expected * np.exp(_damped(step).clip(-3)), lowest)
        if round_number in _LEARNS_SCALE:
            squares = np.square(run.surprises(residual[:, :, None])).sum(axis=(1, 2))
            temper = replace(temper, scale=_steadied_scale(series, temper.scale * squares))
        if round_number:
            variance = temper.scale[:, None] * (
                motion.noise(expected / series.lot, time) + motion.passing
            )
            demand = _without_bulk(series, expected, np.sqrt(variance))

    parts[:, :, 0] += start[:, None]
    last_step = step[np.arange(len(series)), (seen * np.arange(series.origin)).argmax(axis=1)]
    parts[:, -1, 0] += _damped(last_step) - last_step
    return Structure(
        series,
        dict(zip(regression.names, regression.slopes.T, strict=True)),
        dict(zip(regression.names, regression.variances.T, strict=True)),
        regression.share,
        regression.pull,
        regression.effects,
        motion,
        temper,
        parts,
        run.doubt,
        demand,
        regression.others_slope,
    )


def _damped(step: Array) -> Array:
    """Steps are right to first order only. Sales of nine times what was expected ask for a step of
    8, which means nine times and not e⁸ times."""
    return np.minimum(step, np.log1p(np.abs(step)))


def _lowest_expected(series: Series, demand: Array, time: Array) -> Array:
    """A run of zeros has no lowest logarithm. Each round would sink the level further, and it
    could not rise again when the sales do."""
    bins = max(series.calendar.bins_in(182), 9)
    sold, open_for = (uniform_filter1d(values, bins, mode="constant") for values in (demand, time))
    return _LOWEST_SHARE * ratio(sold.clip(0), open_for) * time * (demand == 0)


def _beyond_deviance(times: Array) -> Array:
    """How much the surprise `times` - 1 overstates the evidence. One sale where a hundredth was
    expected is as rare as 2.7 deviations are, and not 10."""
    times = np.maximum(times, 1)
    return times - 1 - np.sqrt(2 * (times * np.log(times) - times + 1).clip(0))


def _without_bulk(series: Series, expected: Array, spread: Array) -> Array:
    """A lone bin far above what was expected is cut down. Two in a row are believed."""
    excess = np.pad(ratio(series.demand, expected), [(0, 0), (1, 1)])
    neighbours = np.maximum(excess[:, :-2], excess[:, 2:])
    most = np.maximum(1 + _BULK_DEVIATIONS * spread * (1 + spread), neighbours)
    allowed = np.maximum(expected * (most - 1), 2 * series.lot)
    # One that is many times beyond even that is a slip or a wholesale order, and counts for less.
    kept = np.minimum(ratio(_BULK_DEVIATIONS * allowed, series.demand - expected, 1.0), 1)
    return np.minimum(series.demand, expected + kept * allowed)


class _Regression:
    """The slopes of every series, and what they add up to."""

    def __init__(self, series: Series, limits: Limits, share: Array) -> None:
        self._series, self._limits, self.share = series, limits, share
        offers, shared = offer_terms(series), group_terms(series)
        terms = offers + shared
        self.names = [term.name for term in terms]
        self._own = [self.names.index(name) for name in (PRICE, *series.offer_features)]
        self._trees = [(slice(len(offers)), _tree(offers, [series.product, series.category]))]
        if shared:
            tree = _tree(shared, [series.group, series.category])
            self._trees.append((slice(len(offers), None), tree))
        self._columns = np.empty((*series.exposure.shape, len(terms)))
        for place, term in enumerate(terms):
            self._columns[:, :, place] = term.values - series.usual(term.values)
        self.slopes = np.tile([term.mean for term in terms], (len(series), 1))
        self.variances = np.zeros(self.slopes.shape)
        self._add_up()

    def refit(self, run: Filter, observed: Array) -> None:
        columns = run.surprises(self._columns)
        across = columns.transpose(0, 2, 1)
        gram, moment = across @ columns, across @ run.surprises(observed[:, :, None])
        for part, tree in self._trees * 2:
            others = self.slopes.copy()
            others[:, part] = 0
            left = (moment - gram @ others[:, :, None])[:, part, 0]
            self.slopes[:, part], self.variances[:, part] = tree.solve(gram[:, part, part], left)
        self.others_slope = self.slopes[:, self.names.index(OTHERS)].copy()
        self._hold_within_limits()
        self._add_up()

    def set_yearly(self, effects: Array) -> None:
        """They come from its peers, and its slope says how far a series follows them."""
        self._columns[:, :, self.names.index(YEARLY)] = effects
        self._add_up()

    def yearly(self) -> Array:
        return self._sum([self.names.index(YEARLY)])

    def _hold_within_limits(self) -> None:
        slopes = dict(zip(self.names, self.slopes.T, strict=True))
        for name in slopes.keys() & self._limits.keys():
            slopes[name][:] = slopes[name].clip(*self._limits[name])
        slopes[PRICE][:] = np.minimum(slopes[PRICE], 0)
        # The others cannot lose more than a product wins, nor the dip undo a price cut.
        slopes[OTHERS][:] = slopes[OTHERS].clip(-1, 0)
        slopes[YEARLY][:] = slopes[YEARLY].clip(0, 1.5)
        if DIP in slopes:
            slopes[DIP][:] = slopes[DIP].clip(0, -slopes[PRICE] / 2)

    def _add_up(self) -> None:
        series = self._series
        self.pull = self._sum(self._own) * (series.exposure > 0)
        others = pull_of_others(series, self.share, self.pull)
        self._columns[:, :, self.names.index(OTHERS)] = others
        self.effects = self._sum(slice(None))

    def _sum(self, places: slice | list[int]) -> Array:
        slopes = np.zeros(self.slopes.shape)
        slopes[:, places] = self.slopes[:, places]
        return (self._columns @ slopes[:, :, None])[:, :, 0].clip(-12, 12)


def _tree(terms: list[Term], codes: list[Array]) -> Tree:
    return Tree.of(codes, *np.array([(term.mean, term.sd, term.step_sd) for term in terms]).T)


def _steadied_scale(series: Series, squares: Array) -> Array:
    """The mean square of each series' surprises, drawn toward 1.

    A steady seller may prove itself far calmer than its peers. A run of zeros proves no such thing.
    """
    count = series.seen.sum(axis=1)
    in_logs = np.maximum(ratio(squares, count), 1e-4) ** (count / (count + _STEADYING_BINS))
    plain = (squares + _STEADYING_BINS) / (count + _STEADYING_BINS)
    has_zeros = ((series.demand == 0) & series.seen).any(axis=1)
    return np.where(has_zeros, plain, np.minimum(in_logs, plain))


def _shares(series: Series, demand: Array) -> Array:
    """Of the last year's demand, by rate while in the range."""
    recent = slice(max(series.origin - series.calendar.bins_in(365), 0), series.origin)
    time = (series.exposure[:, recent] * series.seen[:, recent]).sum(axis=1)
    rate = ratio(demand[:, recent].sum(axis=1), time)
    listed = sum_by(series.group, rate[:, None] * (series.exposure[:, recent] > 0)).max(axis=1)
    return ratio(rate, listed[series.group]).clip(0, 1)


def _level_of_peers(series: Series, rate: Array) -> tuple[Array, Array]:
    """The log rate that its group and its product in other stores suggest, and its variance."""
    known = rate > 0
    logs = np.log(np.where(known, rate, 1))

    def of_peers(codes: Array, values: Array) -> tuple[Array, Array]:
        count = sum_by(codes, known * 1.0)[codes] - known
        return ratio(sum_by(codes, values * known)[codes] - values * known, count), count

    in_group, neighbours = of_peers(series.group, logs)
    everywhere = logs[known].mean() if known.any() else 0.0
    guess = np.where(neighbours > 0, in_group, everywhere)
    beside_group, stores = of_peers(series.product, logs - guess)
    guess = guess + beside_group
    variance = np.ones(len(series))
    for alike in (stores > 0, stores == 0):
        misses = (logs - guess)[known & alike]
        variance[alike] = (misses @ misses + 3 * 2.0) / (len(misses) + 3)
    # One that is unlike its peers must be free to show it.
    return guess, np.maximum(variance, known * (logs - guess) ** 2)
