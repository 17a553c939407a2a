"""Fit one group: levels, the day's pattern, empty shelves and recapture, each in turn."""

import numpy as np

from lmsql.shelves.kernels import chain, levels, readings, recapture
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.records import Floats

# Purchases' worth of belief that a weekday's hours are like the other days'.
HOURS_PRIOR = 60
# Contrasts between periods are correlated, and lean harder on the model than those within one.
BETWEEN_PERIODS = 0.5
FIRST_HAZARD = 0.15


class Fit:
    """Rates are purchases in a usual period, with every listed product on the shelf."""

    def __init__(self, panel: Panel, switching: Floats) -> None:
        grid, shape = panel.grid, panel.units.shape
        self.panel, self.switching = panel, np.array(switching, float)
        self.is_inferring = not panel.known.all()
        self.log_odds = 0.0
        """Of the inferred stock-outs, against there being none."""
        self.shelf = recapture.Shelf(
            grid.period, panel.weight.copy(), panel.purchases, panel.listed, panel.out.copy(),
            np.zeros(shape), np.zeros(shape), np.ones(shape),
        )  # fmt: skip
        purchases = grid.by_period(panel.purchases)
        cells = purchases.shape
        self.exposure = grid.by_period(panel.weight * (panel.listed - panel.out)).copy()
        usual = (purchases.sum(axis=1) + 1e-6) / (self.exposure.sum(axis=1) + 1e-3)
        is_censored = panel.may_sell_out if grid.is_totals else np.zeros(cells, bool)
        self._is_censored = bool(is_censored.any())
        self.readings = readings.Readings(
            usual, purchases, is_censored, np.repeat(usual[:, None], cells[1], axis=1),
            np.zeros(cells), np.full(cells, 0.3), np.zeros(cells), np.ones(cells),
            np.ones(cells), np.zeros(cells),
        )  # fmt: skip
        self.own, self.group = _first_levels(panel)
        self._told, self._told_variance = np.zeros(cells), np.full(cells, 0.05)
        self._pooled, self._pooled_noise = np.zeros((1, cells[1])), np.ones((1, cells[1]))
        self._mean, self._variance = np.zeros(cells), np.full(cells, 0.3)
        self.chain, self._tally = _first_chain(panel)
        if not grid.is_totals:
            self._phase = grid.weekday * 24 + grid.hour
            self._sold = np.bincount(self._phase, panel.purchases.sum(axis=0), 168).reshape(7, 24)
            self._pattern = np.ones((7, 24))

    def sweep(self, proneness: float = 1.0) -> None:
        """Update everything but the recapture. `proneness` scales the chance of a stock-out."""
        if self.is_inferring:
            self._follow_shelves(proneness)
        self.read()
        if not self.panel.grid.is_totals:
            self._fit_hours()
        self._fit_levels()

    def read(self) -> None:
        shelf, read = self.shelf, self.readings
        recapture.spread_demand(shelf, read.rate, *self.switching, self.exposure)
        if self._is_censored:
            np.copyto(
                self.exposure, shelf.weight * shelf.listed * shelf.boost, where=read.may_sell_out
            )
        readings.read(read, self.exposure, self.chain.empty, self._mean, self._variance)
        if self._is_censored:
            np.copyto(shelf.out, read.missed * shelf.listed, where=read.may_sell_out)

    def weigh_recapture(self) -> tuple[Floats, Floats, Floats]:
        """The score of `switching`, the curvature to step by, and the information to trust."""
        sums = recapture.weigh_recapture(
            self.shelf,
            self.readings.rate,
            self.readings.noise,
            self.own.variance,
            self.group.variance,
        )
        within, between = sums[[2, 3, 3, 4]].reshape(2, 2), sums[[5, 6, 6, 7]].reshape(2, 2)
        return sums[:2], within + between, within + BETWEEN_PERIODS * between

    @property
    def persistence(self) -> float:
        """The share of the doubt about a level that carries over to the next period."""
        variances = self.own.variances
        passing = variances[levels.PERIOD] + 0.25 * variances[levels.FADING]
        return float(1 - passing / (variances[1:4].sum() + 10 * variances[levels.WALK]))

    def _follow_shelves(self, proneness: float) -> None:
        shelf, read = self.shelf, self.readings
        rate, doubt = read.rate, read.doubt
        if self.panel.grid.is_totals:  # a zero is judged by the other periods alone
            doubt = np.minimum(self._variance, 2)
            rate = read.usual[:, None] * np.exp(self._mean + np.minimum(doubt, 1) / 2)
        self.log_odds = chain.follow_shelves(
            self.chain, self._tally, shelf.period, shelf.weight, shelf.purchases, shelf.boost,
            shelf.out, rate, doubt, read.usual, read.sell_out_odds, self.persistence, proneness,
        )  # fmt: skip
        if proneness == 1:
            chain.learn_rates(self.chain, self._tally)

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
            seen, noise, own.mean, own.variance, self._pooled, self._pooled_noise,
            group.mean, group.variance, self._told, self._told_variance,
        )  # fmt: skip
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
        drivers.values, drivers.promoted, drivers.starts_week, memory, 4.0, usual, effects,
        precisions, 2 * usual, np.ones(products), effects.copy(),
        drivers.values @ effects, np.full((products, periods), 0.1),
    )  # fmt: skip
    width = 7 if grid.is_daily else 0
    weekday = grid.weekday[grid.opens_period]
    weekdays = (weekday[None, :, None] == np.arange(width)) - 1 / 7
    shared = usual * [1, 1, 0.5, 0.5, 0, 0]
    group = levels.Levels(
        weekdays, np.zeros((1, periods)), drivers.starts_week, memory, 0.01, shared,
        np.zeros(width), np.repeat([[1e6], [10.0]], width, axis=1), 2 * shared, np.ones(1),
        np.zeros(width), np.zeros((1, periods)), np.full((1, periods), 0.05),
    )  # fmt: skip
    return own, group


def _first_chain(panel: Panel) -> tuple[chain.Chain, chain.Tally]:
    grid, products = panel.grid, len(panel.products)
    kind = np.where(grid.opens_period, grid.weekday, chain.OPENINGS + grid.hour)
    refill = np.full(chain.REFILL_KINDS, 0.01)
    refill[: chain.OPENINGS], refill[chain.PHANTOM] = 0.5, 0.15
    hazard = np.full(chain.CAUSES, FIRST_HAZARD / 2 if grid.is_totals else FIRST_HAZARD)
    hazard[chain.OVERNIGHT :] = 0.005, 0.0005, 0.005, 0.001, 0.7
    state = chain.Chain(
        panel.known, panel.books, panel.after_last, panel.may_sell_out, kind, grid.weekday,
        grid.is_totals, refill, hazard, np.ones(products), np.ones(7), np.zeros(panel.units.shape),
    )  # fmt: skip
    sizes = (chain.REFILL_KINDS, chain.CAUSES, products, 7)
    return state, chain.Tally(*(np.zeros((2, size)) for size in sizes))
