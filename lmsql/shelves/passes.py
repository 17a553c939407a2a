"""The two passes over the groups."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.account import account, nothing_missing
from lmsql.shelves.findings import Beliefs, Evidence, Findings
from lmsql.shelves.packing.panel import Panel, pack
from lmsql.shelves.records import Floats, Records, Settings
from lmsql.shelves.tables import concatenate, each_group

if TYPE_CHECKING:
    from lmsql.shelves.fit import Fit

# Sweeps of a fit, when every stock-out is known and when some are inferred.
SWEEPS = {False: 8, True: 12}
# Sweeps that let the levels settle before the recapture moves.
WARM_UP = 2


def gather_evidence(records: Records, settings: Settings | None = None) -> Evidence:
    """The first pass: what each group says of recapture, and of whether shelves empty at all."""
    settings = settings or Settings()
    groups, rows = [], []
    for group, panel in _panels(records, settings):
        groups.append(group)
        rows.append(_evidence(panel, settings))
    return Evidence(np.array(groups, np.int64), np.array(rows).reshape(-1, pooling.EVIDENCE_WIDTH))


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
        if not settings.infer:
            belief[pooling.PRONENESS] = 0
        if _is_full(panel):
            findings.append(nothing_missing(group, panel, belief))
        else:
            findings.append(account(group, _final_fit(panel, belief), belief))
    return concatenate(findings) if findings else Findings.empty()


def _panels(records: Records, settings: Settings) -> Iterator[tuple[int, Panel]]:
    for group, own in each_group(records):
        yield group, pack(own, settings)


def _is_full(panel: Panel) -> bool:
    return bool(panel.known.all() and not panel.out.any()) or not panel.units.any()


def _evidence(panel: Panel, settings: Settings) -> Floats:
    row = np.zeros(pooling.EVIDENCE_WIDTH)
    row[pooling.LOG_ODDS] = np.nan
    if _is_full(panel):
        return row
    from lmsql.shelves.fit import Fit  # imports numba, which takes a second

    fit = Fit(panel, pooling.USUAL * settings.substitution)
    prior = np.linalg.inv(pooling.USUAL_COVARIANCE)
    for sweep in range(SWEEPS[fit.is_inferring]):
        fit.sweep(float(settings.infer))
        if sweep >= WARM_UP and settings.substitution:
            fit.read()
            score, curvature, information = fit.weigh_recapture()
            row[pooling.PULL] = information @ fit.switching + score
            row[pooling.INFORMATION] = information.ravel()
            pull = score + prior @ (pooling.USUAL - fit.switching)
            fit.switching = (fit.switching + np.linalg.solve(curvature + prior, pull)).clip(
                -0.2, 1.2
            )
    if fit.is_inferring and settings.infer:
        row[pooling.LOG_ODDS] = fit.log_odds
    return row


def _final_fit(panel: Panel, belief: Floats) -> "Fit":
    from lmsql.shelves.fit import Fit

    fit = Fit(panel, belief[pooling.SWITCHING])
    sweeps, proneness = SWEEPS[fit.is_inferring], belief[pooling.PRONENESS]
    for sweep in range(sweeps):
        fit.sweep(proneness if sweep >= sweeps - 3 or proneness == 0 else 1.0)
    fit.read()
    return fit
