"""Who was turned away in each step, and how many of them were won back, in units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves.constants import INFERRED_ERROR, JUMPY_WEEKS, NEGLIGIBLE, UNEVEN_BASKETS
from lmsql.shelves.packing.condensed import Condensed
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.baskets import mean_size, short_measure, units_per_purchase

if TYPE_CHECKING:
    from lmsql.shelves.model.fit import ShelfModel


@dataclass(frozen=True)
class StepLosses:
    """Products × steps."""

    weight: Floats
    """By step."""
    out: Floats
    empty: Floats
    """The probability of an empty shelf at the step's end; where a log says, the share out."""
    full_rate: Floats
    lost: Floats
    switched: Floats
    gains: Floats
    """The share of the product's own sales that is owed to others being out."""
    by_first: Floats
    """By product: what each unit of `first` wins back (see `kernels/recapture.py`)."""
    by_last: Floats
    variance: Floats
    """By product: the part of its loss's variance that is its own."""
    doubted: Floats
    """By product: the sd that is added because stock-outs are inferred."""

    @classmethod
    def none(cls, panel: ShelfPanel) -> "StepLosses":
        """With no stock-outs to value there is no fit, and the rate is simply what was sold."""
        zeros = np.zeros(panel.units.shape)
        by_product = zeros[:, 0]
        return cls(
            panel.weight,
            panel.out,
            panel.out,
            panel.units,
            zeros,
            zeros,
            zeros,
            *[by_product] * 4,
        )

    def expanded(self, condensed: Condensed, panel: ShelfPanel) -> "StepLosses":
        """With a row for each product of `panel`. A bystander's rate is its own first choices."""
        if condensed.is_kept.all():
            return self
        rows = {
            name: condensed.expand(part) for name, part in vars(self).items() if name != "weight"
        }
        rest = ~condensed.is_kept
        rows["full_rate"][rest] = panel.units[rest] * (1 - rows["gains"][rest])
        return StepLosses(weight=self.weight, **rows)


def value_losses(fit: "ShelfModel", carrying: float) -> StepLosses:
    panel, shelf, grid = fit.panel, fit.shelf, fit.panel.grid
    if fit.is_inferring:
        is_faint = (grid.mean_by_row(shelf.out, shelf.weight) < NEGLIGIBLE)[:, grid.row]
        shelf.out[~panel.known & (is_faint | (shelf.weight == 0))] = 0
    empty = np.where(panel.known, shelf.out, fit.chain.empty)
    size = units_per_purchase(panel)
    sizes, rate = size[:, grid.period], fit.readings.own_rate[:, grid.period]
    (away, by_first, by_last), lumps = fit.turned_away(), panel.lumps[:, None]
    away /= lumps
    if fit.is_inferring and not grid.is_totals:
        # If a doubtful silence was a stock-out, the rate was higher than it is on average.
        chain = fit.chain
        at_stake = chain.exposure_variance + fit.levels.persistence * (
            chain.exposure_covariance - chain.exposure_variance
        )
        more = fit.readings.posterior_variance * at_stake / (grid.by_period(away) + 1e-9)
        factor = 1 + more.clip(0, 1)[:, grid.period]
        away, by_first, by_last = away * factor, by_first * factor, by_last * factor
    away *= sizes
    if panel.is_counted and not grid.is_totals:
        with_last_sale = np.abs(shelf.out - panel.after_last) < 0.02
        sell_outs = np.where(panel.known, with_last_sale, empty) * (shelf.out > 0)
        away += sell_outs * (panel.units > 0) * short_measure(panel, size)[:, grid.period]
    # Those who switch take the quantity they came for, or what the substitute's buyers do.
    carrying *= panel.is_counted
    theirs = mean_size(sizes / lumps, rate * lumps * (panel.listed - shelf.out))
    taken = carrying * sizes + (1 - carrying) * theirs
    by_first, by_last = by_first * taken, by_last * taken
    first, last = fit.switching
    switched = np.minimum(first * by_first + last * by_last, away)
    variance, doubted = _errors(fit, away - switched, empty)
    return StepLosses(
        weight=shelf.weight,
        out=shelf.out,
        empty=empty,
        full_rate=rate * sizes * shelf.weight,
        lost=away - switched,
        switched=switched,
        gains=1 - 1 / np.maximum(shelf.boost, 1),
        by_first=by_first.sum(axis=1),
        by_last=by_last.sum(axis=1),
        variance=variance,
        doubted=doubted,
    )


def _errors(fit: "ShelfModel", lost: Floats, empty: Floats) -> tuple[Floats, Floats]:
    """From the luck of who came, the doubt about levels, and that about the shelves."""
    from lmsql.shelves.kernels.runs import faded_squares, summed_squares  # imports numba

    panel, totals = fit.panel, lost.sum(axis=1)
    variance = UNEVEN_BASKETS * totals * panel.usual_size
    spread = np.sqrt(np.expm1(np.minimum(fit.readings.posterior_variance, 1.5)))
    variance += faded_squares(panel.grid.by_period(lost) * spread, max(fit.levels.persistence, 0.3))
    variance += totals**2 / (panel.period_purchases.sum(axis=1) + 1)
    if fit.is_inferring:
        chance = np.where(panel.known, 1, empty.clip(1e-9, 1))
        variance += summed_squares(lost * np.sqrt(1 / chance - 1), panel.purchases)
    # The more demand jumps from week to week, the more a poor week looks like a stock-out.
    error = np.hypot(INFERRED_ERROR, JUMPY_WEEKS * fit.levels.weekly_jump)
    return variance, error * (lost * ~panel.known).sum(axis=1)
