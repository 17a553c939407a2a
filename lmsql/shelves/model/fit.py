"""One group's fit: empty shelves, rates, the day's pattern and levels, each updated in turn."""

import numpy as np

from lmsql.shelves.constants import (
    AS_GAMMA,
    BY_CHANCE,
    BY_CHANCE_IN_TOTALS,
    EACH_SELL_OUT,
    FOR_THE_FIT,
    FORESEEN,
    NULL_SWEEPS,
)
from lmsql.shelves.kernels import chain, hazards, readings, recapture
from lmsql.shelves.model.emptying import first_chain
from lmsql.shelves.model.hours import DayPattern
from lmsql.shelves.model.levels import MovingLevels
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats

# Log odds that the verdict of the null fit could not overturn, which spares making it.
_NO_CASE, _BEYOND_DOUBT = -4, 300


class ShelfModel:
    """Rates are purchases in a usual period, with every listed product on the shelf."""

    def __init__(
        self,
        panel: ShelfPanel,
        switching: Floats,
        reads_silence: bool = True,
        is_size_profile: bool = False,
    ) -> None:
        grid, shape, cells = panel.grid, panel.units.shape, panel.period_units.shape
        self.panel, self.switching = panel, np.array(switching, float)
        self.is_inferring, self.is_censored = not panel.known.all(), bool(panel.may_sell_out.any())
        self.is_of_logged_totals = grid.is_totals and not self.is_inferring
        self.shelf = recapture.Shelf(
            period=grid.period,
            weight=panel.weight.copy(),
            purchases=panel.purchases,
            listed=panel.listed,
            out=panel.out.copy(),
            by_first=np.zeros(shape),
            by_last=np.zeros(shape),
            boost=np.ones(shape),
        )
        self.exposure = grid.by_period(panel.weight * (panel.listed - panel.out))
        usual = (panel.period_purchases.sum(axis=1) + 1e-6) / (self.exposure.sum(axis=1) + 1e-3)
        usual = np.where(np.isnan(panel.known_rate), usual, panel.known_rate)
        self.readings = readings.Readings(
            usual=usual,
            purchases=panel.period_purchases,
            may_sell_out=panel.may_sell_out if grid.is_totals else np.zeros(cells, bool),
            recaptured=np.zeros(cells),
            rate=np.full(cells, usual[:, None]),
            own_rate=np.full(cells, usual[:, None]),
            log_rate=np.zeros(cells),
            posterior_variance=np.full(cells, 0.3),
            seen=np.zeros(cells),
            noise=np.ones(cells),
            correction=np.zeros((*cells, 2)),
            sell_out_odds=np.ones(cells),
            missed=np.zeros(cells),
        )
        self.levels = MovingLevels(panel, is_size_profile)
        self.chain, self._tally = first_chain(panel)
        self._pattern = None if grid.is_totals else DayPattern(panel)
        self._reads_silence = reads_silence
        self._log_odds, self._as_usual = 0.0, np.ones(cells)

    def sweep(self, learn: bool = True) -> None:
        """`learn` lets the rates of emptying and refilling move too."""
        if self.is_inferring:
            self._follow_shelves()
            if learn and self._reads_silence:
                hazards.learn_rates(self.chain, self._tally)
        self._fit_rates()

    def read(self) -> None:
        """Bring the rates into line with the shelves and the levels."""
        shelf, read = self.shelf, self.readings
        first, last = self.switching
        # Demand is spread by the latest levels. By those of a sweep ago, a promoted product's rate
        # and what the others gain from it would swing to and fro, and a fit end in mid-swing.
        self.reread()
        recapture.spread_demand(shelf, self._buyers(), first, last, self.exposure, read.recaptured)
        if self.is_censored:  # how much of such a period was in stock is what is to be found
            whole = shelf.weight * shelf.listed * shelf.boost
            np.copyto(self.exposure, whole, where=read.may_sell_out)
        self.reread()

    def reread(self) -> None:
        """The same, when only the levels have changed."""
        read, levels = self.readings, self.levels
        shelves = self.chain.empty, self.chain.exposure_covariance, self.chain.exposure_variance
        readings.read(read, self.exposure, *shelves, levels.mean, levels.variance)
        if self.is_censored:
            np.copyto(self.shelf.out, read.missed * self.shelf.listed, where=read.may_sell_out)

    def turned_away(self) -> Floats:
        """As `recapture.turn_away`, in buyers: see `ShelfPanel.lumps`."""
        return recapture.turn_away(self.shelf, self._buyers())

    def _buyers(self) -> Floats:
        return self.readings.own_rate * self.panel.lumps[:, None]

    def hyperparameters(self) -> Floats:
        """What is slow to learn and short to keep, so that a later fit can start from it."""
        return np.concatenate(self._hyperparameters())

    def resume(self, habits: Floats, proneness: float) -> None:
        """`proneness` is the probability that the group has unrecorded stock-outs at all."""
        for array in self._hyperparameters():
            array[:], habits = habits[: len(array)], habits[len(array) :]
        if self._pattern is not None:
            self.shelf.weight[:] = self._pattern.resume()
        # Rates that start low stay low, unless silences that nothing else explains raise them.
        self.chain.hazard[: hazards.BOOKS_RAN_DOWN] *= proneness

    def log_odds(self) -> float:
        """Of the stock-outs inferred, against there being none.

        Rates that were fitted with them flatter them, and rates fitted without them have already
        explained them away. The likelihood ratio is close to the mean of the two verdicts.
        """
        by_chance = BY_CHANCE
        if self.panel.grid.is_totals:
            sell_outs = self._tally.causes[0, : hazards.PRESSURES].sum()
            by_chance = BY_CHANCE_IN_TOTALS + EACH_SELL_OUT * float(sell_outs)
        if not _NO_CASE < self._log_odds - by_chance < _BEYOND_DOUBT:
            return self._log_odds - by_chance
        null = ShelfModel(self.panel, self.switching)
        for _ in range(NULL_SWEEPS):
            null._fit_rates()
        null.reread()
        found = {
            name: getattr(null.chain, name)
            for name in ("empty", "exposure_covariance", "exposure_variance")
        }
        null.chain = self.chain._replace(**found)
        null._follow_shelves()
        verdict = null._log_odds + FOR_THE_FIT * (self._log_odds - null._log_odds)
        return verdict - by_chance

    def _hyperparameters(self) -> tuple[Floats, ...]:
        variances = self.levels.own.variances, self.levels.group.variances
        by_hour = np.ones(24) if self._pattern is None else self._pattern.by_hour
        return *variances, by_hour, self.chain.hazard, self.chain.refill, self.chain.by_weekday

    def _follow_shelves(self) -> None:
        read, levels = self.readings, self.levels
        if self.panel.grid.is_totals:  # a zero is judged by the other periods alone
            rate = read.usual[:, None] * np.exp(levels.mean + np.minimum(levels.variance, 1) / 2)
            doubt, planned = np.minimum(levels.variance, 2), self._as_usual
        else:  # not the posterior variance, which grows with the very doubt that is at issue
            rate, doubt = read.rate, 1 / (1 / levels.variance + read.rate * self.exposure)
            planned = np.exp(levels.own.drivers @ (FORESEEN * levels.own.effects))
        demand = chain.DemandRates(
            rate, AS_GAMMA * doubt, planned, read.usual, read.sell_out_odds, levels.persistence
        )
        self._log_odds = chain.follow_shelves(
            self.chain, self._tally, self.shelf, demand, float(self._reads_silence)
        )

    def _fit_rates(self) -> None:
        self.read()
        if self._pattern is not None:
            expected = recapture.expected_purchases(self.shelf, self.readings.rate)
            self.shelf.weight[:] = self._pattern.reweigh(expected)
        self.levels.update(self.readings.seen, self.readings.noise, self.readings.correction)
