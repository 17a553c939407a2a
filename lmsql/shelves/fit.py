"""Fit one group: levels, the day's pattern, empty shelves and recapture, each in turn."""

import numpy as np

from lmsql.shelves.kernels import chain, levels, readings, recapture
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.pooling import PRIOR_PRECISION, USUAL
from lmsql.shelves.records import Floats

# Purchases' worth of belief that a weekday's hours are like the other days'.
HOURS_PRIOR = 60
# Contrasts between periods are correlated, and lean harder on the model than those within one.
BETWEEN_PERIODS = 0.5
FIRST_HAZARD = 0.15
SCEPTIC_SWEEPS = 3
# The chain takes a rate to be gamma. With this share of the variance, its zeros are a lognormal's.
AS_GAMMA = 0.6
UNSURE_BIAS = 0.3
STATE_ECHO = 0.08


class Fit:
    """Rates are purchases in a usual period, with every listed product on the shelf."""

    def __init__(self, panel: Panel, switching: Floats, reads_silence: bool = True) -> None:
        grid, shape = panel.grid, panel.units.shape
        self.panel, self.switching = panel, np.array(switching, float)
        self._reads_silence = reads_silence
        self.is_inferring = not panel.known.all()
        self.pull, self.information = np.zeros(2), np.zeros((2, 2))
        """The likelihood of `switching`, as a Gaussian in natural form."""
        self._log_odds = 0.0
        self._between = 1.0
        self.shelf = recapture.Shelf(
            grid.period,
            panel.weight.copy(),
            panel.purchases,
            panel.listed,
            panel.out.copy(),
            np.zeros(shape),
            np.zeros(shape),
            np.ones(shape),
        )
        purchases = panel.period_purchases
        cells = purchases.shape
        self.exposure = grid.by_period(panel.weight * (panel.listed - panel.out)).copy()
        usual = (purchases.sum(axis=1) + 1e-6) / (self.exposure.sum(axis=1) + 1e-3)
        is_censored = panel.may_sell_out if grid.is_totals else np.zeros(cells, bool)
        self._is_censored = bool(is_censored.any())
        rate = np.repeat(usual[:, None], cells[1], axis=1)
        self.readings = readings.Readings(
            usual,
            purchases,
            is_censored,
            np.zeros(cells),
            rate,
            rate.copy(),
            np.zeros(cells),
            np.full(cells, 0.3),
            np.zeros(cells),
            np.ones(cells),
            np.ones(cells),
            np.zeros(cells),
        )
        self.own, self.group = _first_levels(panel)
        self._told, self._told_variance = np.zeros(cells), np.full(cells, 0.05)
        self._pooled, self._pooled_noise = np.zeros((1, cells[1])), np.ones((1, cells[1]))
        self._mean, self._variance = np.zeros(cells), np.full(cells, 0.3)
        self.chain, self._tally = _first_chain(panel)
        if not grid.is_totals:
            self._phase = grid.weekday * 24 + grid.hour
            self._sold = np.bincount(self._phase, panel.purchases.sum(axis=0), 168).reshape(7, 24)
            self._pattern = np.ones((7, 24))

    def sweep(self, learn: bool = True, weigh: bool = False) -> None:
        """Update each part once. `learn` lets the chain's rates move, and `weigh` the recapture."""
        if self.is_inferring:
            self._follow_shelves(learn and self._reads_silence)
        self.read()
        self._fit_rates()
        if weigh:
            self.read()
            self._fit_recapture()

    def turned_away(self) -> Floats:
        return recapture.turn_away(self.shelf, self.readings.own_rate)

    def habits(self) -> Floats:
        """What is slow to learn and short to keep, so that a later fit can start from it."""
        return np.concatenate(self._habits())

    def resume(self, habits: Floats, proneness: float) -> None:
        for array in self._habits():
            array[:], habits = habits[: len(array)], habits[len(array) :]
        # Rates that start this low stay low, unless silences that nothing else explains raise them.
        self.chain.hazard[: chain.BOOKS_RAN_DOWN] *= proneness

    def _habits(self) -> tuple[Floats, ...]:
        rates = self.chain.hazard, self.chain.refill, self.chain.by_weekday
        return self.own.variances, self.group.variances, *rates

    def log_odds(self) -> float:
        """Of the stock-outs inferred, against there being none.

        Rates that were fitted with them flatter them, and rates fitted without them have already
        explained them away. The likelihood ratio is close to the mean of the two verdicts.
        """
        sceptic = Fit(self.panel, self.switching)
        for _ in range(SCEPTIC_SWEEPS):
            sceptic.read()
            sceptic._fit_rates()
        sceptic.read()
        sceptic.chain = self.chain._replace(empty=sceptic.chain.empty, unsure=sceptic.chain.unsure)
        sceptic._follow_shelves(learn=False)
        return (self._log_odds + sceptic._log_odds) / 2

    def recapture_bias(self) -> float:
        """How far the evidence on recapture may be off in every group alike, as an sd.

        A product that sells out does so when its neighbours sell well too. Only a comparison within
        the period is safe from that, and only if it is certain that the shelf was empty.
        """
        panel, missing = self.panel, self.readings.rate[:, self.shelf.period] * self.shelf.out
        missing *= self.shelf.weight
        total = missing.sum() + 1e-300
        after_sales = (panel.grid.by_period(missing) * (panel.period_purchases > 0)).sum() / total
        untimed = (missing * panel.may_sell_out).sum() / total * panel.grid.is_totals
        unsure = (missing * ~panel.known * (1 - self.chain.empty)).sum() / total
        return float(0.2 * self._between * after_sales + 0.2 * untimed + UNSURE_BIAS * unsure)

    def read(self) -> None:
        shelf, read = self.shelf, self.readings
        recapture.spread_demand(shelf, read.own_rate, *self.switching, self.exposure, read.guests)
        if self._is_censored:
            np.copyto(
                self.exposure, shelf.weight * shelf.listed * shelf.boost, where=read.may_sell_out
            )
        readings.read(
            read, self.exposure, self.chain.empty, self.chain.unsure, self._mean, self._variance
        )
        if self._is_censored:
            np.copyto(shelf.out, read.missed * shelf.listed, where=read.may_sell_out)

    def _fit_recapture(self) -> None:
        read = self.readings
        missing = read.rate[:, self.shelf.period] * self.shelf.out
        sure = np.where(self.panel.known, 1, self.chain.empty) ** 3
        trust = np.sqrt((missing * sure).sum(axis=0) / (missing.sum(axis=0) + 1e-300))
        sums = recapture.weigh_recapture(
            self.shelf,
            read.rate,
            self.exposure,
            read.noise,
            self.own.variance,
            self.group.variance,
            trust,
        )
        score, within, between = sums[:2], sums[2:6], sums[6:]
        if self.is_inferring and not self.panel.grid.is_totals:
            # Good sales of the others make a silence look more like a stock-out, and would then be
            # counted a second time as its recapture.
            doubt = 1 / (1 / self.group.variance[0] + 1 / self._pooled_noise[0])
            echo = STATE_ECHO * self.chain.unsure.sum(axis=0) @ doubt
            score -= echo * np.array([1.1, 0.5 * within[1] / (within[0] + 1e-9)])
        if self._is_censored:  # likewise they make a sell-out look earlier
            doubt = 1 / (1 / self.group.variance[0] + 1 / self._pooled_noise[0])
            slack = self.chain.empty * read.may_sell_out * read.doubt / self._variance
            passed_on = 1 / self._pooled_noise[0] / (read.rate * self.exposure + 1e-9).sum(axis=0)
            echo = (slack * read.purchases).sum(axis=0) @ (doubt * passed_on)
            score -= echo * np.array([1.1, 0.3])
        self.information = (within + BETWEEN_PERIODS * between).reshape(2, 2)
        self._between = float(between[0] / (within[0] + between[0] + 1e-9))
        self.pull = self.information @ self.switching + score
        (a, b), (_, d) = ((within + between).reshape(2, 2) + PRIOR_PRECISION).tolist()
        x, y = (score + PRIOR_PRECISION @ (USUAL - self.switching)).tolist()
        step = np.array([d * x - b * y, a * y - b * x]) / (a * d - b * b)
        self.switching = (self.switching + step.clip(-0.2, 0.2)).clip(-0.2, 1.2)

    @property
    def persistence(self) -> float:
        """The share of the doubt about a level that carries over to the next period."""
        variances = self.own.variances
        passing = variances[levels.PERIOD] + 0.25 * variances[levels.FADING]
        return float(1 - passing / (variances[1:4].sum() + 10 * variances[levels.WALK]))

    def _follow_shelves(self, learn: bool) -> None:
        shelf, read = self.shelf, self.readings
        rate, doubt = read.rate, read.doubt
        if self.panel.grid.is_totals:  # a zero is judged by the other periods alone
            rate = read.usual[:, None] * np.exp(self._mean + np.minimum(self._variance, 1) / 2)
            doubt = AS_GAMMA * np.minimum(self._variance, 2)
        self._log_odds = chain.follow_shelves(
            self.chain,
            self._tally,
            shelf,
            rate,
            doubt,
            read.usual,
            read.sell_out_odds,
            self.persistence,
            float(self._reads_silence),
        )
        if learn:
            chain.learn_rates(self.chain, self._tally)

    def _fit_rates(self) -> None:
        if not self.panel.grid.is_totals:
            self._fit_hours()
        self._fit_levels()

    def _fit_hours(self) -> None:
        expected = recapture.expected_purchases(self.shelf, self.readings.rate)
        flat = np.bincount(self._phase, expected, 168).reshape(7, 24) / self._pattern
        by_hour = (self._sold.sum(axis=0) + 0.5) / (flat.sum(axis=0) + 0.5)
        expected = flat * by_hour
        # The weekday itself belongs to the group's level: only its shape is learnt here.
        expected *= ((self._sold.sum(axis=1) + 1) / (expected.sum(axis=1) + 1))[:, None]
        by_both = (self._sold + HOURS_PRIOR) / (expected + HOURS_PRIOR)
        by_both[(self._sold == 0) & (expected > 7)] = 1e-3  # closed at that hour of that weekday
        self._pattern = by_hour * by_both
        self.shelf.weight[:] = self.panel.weight * self._pattern.ravel()[self._phase]

    def _fit_levels(self) -> None:
        seen, noise, own, group = self.readings.seen, self.readings.noise, self.own, self.group
        levels.tell_group(seen, noise, own.mean, own.variance, self._pooled, self._pooled_noise)
        levels.smooth(group, self._pooled, self._pooled_noise)
        levels.tell_products(
            seen,
            noise,
            own.mean,
            own.variance,
            self._pooled,
            self._pooled_noise,
            group.mean,
            group.variance,
            self._told,
            self._told_variance,
        )
        levels.smooth(own, seen - self._told, noise + self._told_variance)
        self._mean, self._variance = own.mean + self._told, own.variance + self._told_variance


def _first_levels(panel: Panel) -> tuple[levels.Levels, levels.Levels]:
    grid, drivers = panel.grid, panel.drivers
    products, periods = drivers.promoted.shape
    weekly = 0.01 if grid.is_daily else 0.0
    walk = 5e-5 * min(max(grid.period_days, 0.1), 30)
    usual = np.array([walk, 0.01, weekly, 0.01, 2 * weekly, 0.02])
    memory = 0.8 if grid.period_days <= 1 else 0.6
    effects, precisions = (
        drivers.priors[:, 0].copy(),
        np.ascontiguousarray(drivers.priors.T[1:] ** -2),
    )
    own = levels.Levels(
        drivers.values,
        drivers.promoted,
        drivers.starts_week,
        memory,
        4.0,
        usual,
        effects,
        precisions,
        2 * usual,
        np.ones(products),
        np.ones((products, periods, 2)),
        effects.copy(),
        drivers.values @ effects,
        np.full((products, periods), 0.1),
    )
    width = 7 if grid.is_daily else 0
    weekday = grid.weekday[grid.opens_period]
    weekdays = (weekday[None, :, None] == np.arange(width)) - 1 / 7
    shared = usual * [1, 1, 0.5, 0.5, 0, 0]
    group = levels.Levels(
        weekdays,
        np.zeros((1, periods)),
        drivers.starts_week,
        memory,
        0.01,
        shared,
        np.zeros(width),
        np.repeat([[1e6], [10.0]], width, axis=1),
        2 * shared,
        np.ones(1),
        np.ones((1, periods, 2)),
        np.zeros(width),
        np.zeros((1, periods)),
        np.full((1, periods), 0.05),
    )
    return own, group


def _first_chain(panel: Panel) -> tuple[chain.Chain, chain.Tally]:
    grid, products = panel.grid, len(panel.products)
    kind = np.where(grid.opens_period, grid.weekday, chain.OPENINGS + grid.hour)
    hours = 24 * (grid.ends_at - grid.starts_at)
    hours[grid.opens_period] = 1
    refill = np.full(chain.REFILL_KINDS, 0.01)
    refill[: chain.OPENINGS], refill[chain.PHANTOM :] = 0.5, (0.15, 0.003, 1e-6)
    hazard = np.full(chain.CAUSES, FIRST_HAZARD / 2 if grid.is_totals else FIRST_HAZARD)
    hazard[chain.OVERNIGHT :] = 0.005, 0.0005, 0.005, 0.001, 0.7, 0
    size = (panel.period_units.sum(axis=1) + 1e-9) / (panel.period_purchases.sum(axis=1) + 1e-9)
    bulk = panel.units / (size[:, None] * np.maximum(panel.purchases, 0.5))
    state = chain.Chain(
        panel.known,
        panel.books,
        bulk,
        panel.after_last,
        kind,
        grid.weekday,
        grid.is_totals,
        hours,
        refill,
        hazard,
        np.ones(products),
        np.ones(7),
        np.zeros(panel.units.shape),
        np.zeros(panel.drivers.promoted.shape),
    )
    sizes = (chain.REFILL_KINDS, chain.CAUSES, products, 7)
    return state, chain.Tally(*(np.zeros((2, size)) for size in sizes))
