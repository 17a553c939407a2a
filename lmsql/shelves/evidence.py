"""One group's first fit: what it says of recapture, and of whether its shelves empty at all."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.constants import (
    EVER_MISSING_BIAS,
    FIRST_SWEEPS,
    FIRST_SWEEPS_OF_LOGGED_TOTALS,
    FIRST_SWEEPS_OF_TOTALS,
    STRIKING,
    SURE,
    WARM_SWEEPS,
    WARM_UP,
)
from lmsql.shelves.findings import Cells, Findings
from lmsql.shelves.model.slow_sellers import missing_shares
from lmsql.shelves.packing.condensed import Condensed, condense
from lmsql.shelves.packing.panel import ShelfPanel, pack
from lmsql.shelves.packing.slow import BySpeed, by_speed
from lmsql.shelves.records import Floats, Records, Settings
from lmsql.shelves.stages import Staged
from lmsql.shelves.valuing.baskets import weigh_carrying

if TYPE_CHECKING:
    from lmsql.shelves.model.fit import ShelfModel


@dataclass(frozen=True)
class FirstFit:
    evidence: Floats
    """The group's row of `Evidence.values`."""
    records: BySpeed | None = None
    panel: ShelfPanel | None = None
    condensed: Condensed | None = None
    model: "ShelfModel | None" = None
    is_warm: bool = False
    """The model started from its family's, and needs no second fit but the pooled recapture."""

    @property
    def is_of_logged_totals(self) -> bool:
        return self.model is not None and self.model.is_of_logged_totals

    def to_keep(self) -> "FirstFit":
        """With only what the second fit can use. Till lines were on a coarser grid than its."""
        if self.is_warm or self.panel is None:
            return self
        is_final = self.panel.grid.is_totals or not self.panel.needs_a_fit
        return FirstFit(self.evidence, self.records, self.panel if is_final else None)

    def cells(self, group: int) -> Cells:
        """Only the sales and the time on the shelf, with no stock-out that is in doubt."""
        none = Findings.empty().cells
        if (panel := self.panel) is None:
            return none
        grid, out = panel.grid, panel.out
        if self.model and self.condensed:
            is_sure = self.model.panel.known | (self.model.chain.empty > SURE)
            out = self.condensed.expand(self.model.shelf.out * is_sure)
        listed, missing = (grid.mean_by_row(each, panel.weight) for each in (panel.listed, out))
        return replace(
            none,
            group=np.full(listed.size, group),
            product=panel.products.repeat(listed.shape[1]),
            starts_at=np.tile(grid.row_starts, len(listed)),
            listed=listed.ravel(),
            availability=np.maximum(listed - missing, 0).ravel(),
            sales=grid.by_row(panel.units).ravel(),
        )


def fit_first(
    records: Records, settings: Settings, start: Floats | None = None
) -> Staged[FirstFit]:
    """`records` holds one group. Logged totals may `start` from the beliefs of groups like it."""
    row = np.zeros(pooling.WIDTH)
    row[pooling.LOG_ODDS] = np.nan
    if not len(records.sales.at):
        return FirstFit(row)
    parts = by_speed(records)
    yield
    panel = pack(parts.main, settings, is_draft=True)
    yield
    if not panel.needs_a_fit:
        return FirstFit(row, parts, panel)
    from lmsql.shelves.model.fit import ShelfModel  # imports numba, which takes a second

    heard = _with_slow_missing(panel, parts, settings)
    condensed, switching = condense(heard), pooling.USUAL * settings.substitution
    model = ShelfModel(condensed.panel, switching, settings.infer, not settings.substitution)
    sweeps = FIRST_SWEEPS_OF_TOTALS if panel.grid.is_totals else FIRST_SWEEPS
    is_warm = False
    if model.is_of_logged_totals:
        sweeps = FIRST_SWEEPS_OF_LOGGED_TOTALS
        if start is not None and settings.substitution and heard is panel:
            model.resume(start[pooling.HYPERPARAMETERS], 1)
            model.switching[:], sweeps, is_warm = start[pooling.SWITCHING], WARM_SWEEPS, True
    yield
    _weigh(model, sweeps, settings, row)
    if heard is not panel:  # only the ebb and flow of what is missing tells, and demand drives that
        row[pooling.BIAS] = max(row[pooling.BIAS], EVER_MISSING_BIAS)
    return FirstFit(row, parts, panel, condensed, model, is_warm)


def _with_slow_missing(panel: ShelfPanel, parts: BySpeed, settings: Settings) -> ShelfPanel:
    """With the slow sellers' bundles partly out, as far as their records say.

    They run out when the others do. Left out, their buyers would pass for the others' switching.
    """
    slow, rows = parts.slow, slice(-parts.bundles, None)
    if slow is None or not any(t and len(t.group) for t in (slow.counts, slow.spells, slow.shares)):
        return panel
    theirs = pack(slow, replace(settings, infer=False), beside=panel)
    if not theirs.needs_a_fit:
        return panel
    out = panel.out.copy()
    missing = np.minimum(missing_shares(theirs, parts.bundles), 0.9)
    out[rows] = missing[:, panel.grid.row] * panel.listed[rows]
    return replace(panel, out=out)


def _weigh(model: "ShelfModel", sweeps: int, settings: Settings, row: Floats) -> None:
    from lmsql.shelves.model.switching import fit_switching, weaknesses

    panel, likelihood = model.panel, None
    for sweep in range(sweeps):
        model.sweep()
        if settings.substitution and sweep >= WARM_UP and len(panel.products) > 1:
            likelihood = fit_switching(model)
    if likelihood is not None:
        row[pooling.PULL] = likelihood.pull
        row[pooling.INFORMATION] = likelihood.information.ravel()
        row[pooling.BIAS], row[pooling.INFERRED] = weaknesses(model, likelihood)
        if panel.is_counted and not np.array_equal(panel.period_units, panel.period_purchases):
            _, by_first, by_last = model.turned_away()
            switched = by_first + by_last / 2
            row[pooling.CARRYING_EVIDENCE] = weigh_carrying(panel, switched, model.shelf.boost)
    if model.is_inferring and settings.infer:
        row[pooling.LOG_ODDS] = model.log_odds()
    is_sure = panel.out.any() or (model.chain.empty * ~panel.known).max() > STRIKING
    row[pooling.IS_SURE], row[pooling.HYPERPARAMETERS] = is_sure, model.hyperparameters()
