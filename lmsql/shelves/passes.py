"""The two passes over the groups."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.account import account, nothing_missing
from lmsql.shelves.baskets import weigh_carrying
from lmsql.shelves.findings import Beliefs, Evidence, Findings
from lmsql.shelves.packing.panel import Panel, pack
from lmsql.shelves.records import Floats, Records, Settings
from lmsql.shelves.tables import concatenate, each_group

if TYPE_CHECKING:
    from lmsql.shelves.fit import Fit

FIRST_SWEEPS, FINAL_SWEEPS = 8, 4
# Sweeps that let the levels settle before the recapture moves.
WARM_UP = 2


def gather_evidence(records: Records, settings: Settings | None = None) -> Evidence:
    """The first pass: what each group says of recapture, and of whether shelves empty at all."""
    settings = settings or Settings()
    groups, rows = [], []
    for group, panel in _panels(records, settings, is_draft=True):
        groups.append(group)
        rows.append(_evidence(panel, settings))
    return Evidence(np.array(groups, np.int64), np.array(rows).reshape(-1, pooling.WIDTH))


def estimate(
    records: Records, settings: Settings | None = None, beliefs: Beliefs | None = None
) -> Findings:
    """The second pass. Without `beliefs` it makes the first too, and pools the groups given."""
    settings = settings or Settings()
    if beliefs is None:
        beliefs = pooling.pool(gather_evidence(records, settings))
    row_of = dict(zip(beliefs.group.tolist(), beliefs.values, strict=True))
    findings = []
    for group, panel in _panels(records, settings):
        belief = row_of[group].copy()
        if not settings.substitution:
            belief[: pooling.PRONENESS] = 0
        if _is_full(panel):
            findings.append(nothing_missing(group, panel, belief))
        else:
            findings.append(account(group, _final_fit(panel, belief, settings), belief))
    return concatenate(findings) if findings else Findings.empty()


def _panels(
    records: Records, settings: Settings, is_draft: bool = False
) -> Iterator[tuple[int, Panel]]:
    for group, own in each_group(records):
        yield group, pack(own, settings, is_draft)


def _is_full(panel: Panel) -> bool:
    return bool(panel.known.all() and not panel.out.any()) or not panel.units.any()


def _evidence(panel: Panel, settings: Settings) -> Floats:
    row = np.zeros(pooling.WIDTH)
    row[pooling.LOG_ODDS] = np.nan
    if _is_full(panel):
        return row
    from lmsql.shelves.fit import Fit  # imports numba, which takes a second

    fit = Fit(panel, pooling.USUAL * settings.substitution, settings.infer)
    for sweep in range(FIRST_SWEEPS):
        fit.sweep(weigh=settings.substitution and sweep >= WARM_UP)
    row[pooling.PULL], row[pooling.INFORMATION] = fit.pull, fit.information.ravel()
    if panel.is_counted and not np.array_equal(panel.period_units, panel.period_purchases):
        _, by_first, by_last = fit.turned_away()
        row[pooling.CARRYING_EVIDENCE] = weigh_carrying(
            panel, by_first + by_last / 2, fit.shelf.boost
        )
    if fit.is_inferring and settings.infer:
        row[pooling.LOG_ODDS] = fit.log_odds()
    row[pooling.BIAS] = fit.recapture_bias()
    row[pooling.HABITS] = fit.habits()
    return row


def _final_fit(panel: Panel, belief: Floats, settings: Settings) -> "Fit":
    from lmsql.shelves.fit import Fit

    fit = Fit(panel, belief[pooling.SWITCHING], settings.infer)
    if belief[pooling.HABITS].any():
        fit.resume(belief[pooling.HABITS], belief[pooling.PRONENESS])
    for sweep in range(FINAL_SWEEPS):
        fit.sweep(learn=sweep > 0)
    fit.read()
    return fit
