"""The two passes over the groups."""

from dataclasses import replace

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.findings import Beliefs, Evidence, Findings
from lmsql.shelves.packing.condensed import condense
from lmsql.shelves.packing.panel import Panel, pack
from lmsql.shelves.records import Floats, Records, Settings
from lmsql.shelves.tables import concatenate, each_group
from lmsql.shelves.valuing.account import account, without_products
from lmsql.shelves.valuing.baskets import weigh_carrying
from lmsql.shelves.valuing.losses import Losses, value_losses
from lmsql.shelves.valuing.ranges import Doubt, loss_doubt

# The number of sweeps is fixed: a test of convergence would let a trifling change in the data
# jolt the results.
FIRST_SWEEPS, FIRST_SWEEPS_OF_TOTALS = 8, 6
# These sweeps cost least, and settle slowest: totals show recapture only through the levels.
FIRST_SWEEPS_OF_LOGGED_TOTALS = 12
FINAL_SWEEPS = 4
# Slow sellers, whose days have this few steps, need another final sweep, and it costs little.
FEW_STEPS = 6
# Sweeps that let the levels settle before the recapture moves.
WARM_UP = 2
# A silence less sure than this in the first pass comes to nothing where no stock-outs are believed.
STRIKING = 0.98


def gather_evidence(
    records: Records, settings: Settings | None = None, panels: dict[int, Panel] | None = None
) -> Evidence:
    """The first pass: what each group says of recapture, and of whether shelves empty at all.

    What `estimate` would only make again is left in `panels`, if that is given.
    """
    return _gather(dict(each_group(records)), settings or Settings(), panels)


def estimate(
    records: Records,
    settings: Settings | None = None,
    beliefs: Beliefs | None = None,
    panels: dict[int, Panel] | None = None,
) -> Findings:
    """The second pass. Without `beliefs` it makes the first too, and pools the groups given."""
    settings, groups = settings or Settings(), dict(each_group(records))
    panels = {} if panels is None else panels
    if beliefs is None:
        beliefs = pooling.pool(_gather(groups, settings, panels))
    rows = np.flatnonzero(np.isin(beliefs.group, list(groups)))
    belief_of = dict(zip(beliefs.group[rows].tolist(), beliefs.values[rows], strict=True))
    findings = []
    for group, own in groups.items():
        if group not in belief_of:
            raise ValueError(f"Group {group} has no beliefs: its evidence was not given to pool.")
        if len(own.sales.at) or len(own.products()):
            findings.append(_find(group, own, settings, belief_of[group], panels.pop(group, None)))
        else:
            findings.append(without_products(group))
    return concatenate(findings) if findings else Findings.empty()


def _gather(
    groups: dict[int, Records], settings: Settings, kept: dict[int, Panel] | None
) -> Evidence:
    values = np.zeros((len(groups), pooling.WIDTH))
    values[:, pooling.LOG_ODDS] = np.nan
    for row, (group, own) in zip(values, groups.items(), strict=True):
        if len(own.sales.at):
            panel = pack(own, settings, is_draft=True)
            if panel.needs_a_fit:
                _weigh(condense(panel).panel, settings, row)
            if kept is not None and (panel.grid.is_totals or not panel.needs_a_fit):
                kept[group] = panel
    return Evidence(np.array(list(groups), np.int64), values)


def _weigh(panel: Panel, settings: Settings, row: Floats) -> None:
    from lmsql.shelves.model.fit import Fit  # imports numba, which takes a second
    from lmsql.shelves.model.switching import fit_switching, weaknesses

    fit = Fit(
        panel, pooling.USUAL * settings.substitution, settings.infer, not settings.substitution
    )
    likelihood = None
    sweeps = FIRST_SWEEPS_OF_TOTALS if panel.grid.is_totals else FIRST_SWEEPS
    for sweep in range(FIRST_SWEEPS_OF_LOGGED_TOTALS if fit.is_of_logged_totals else sweeps):
        fit.sweep()
        if settings.substitution and sweep >= WARM_UP and len(panel.products) > 1:
            likelihood = fit_switching(fit)
    if likelihood is not None:
        row[pooling.PULL] = likelihood.pull
        row[pooling.INFORMATION] = likelihood.information.ravel()
        row[pooling.BIAS], row[pooling.INFERRED] = weaknesses(fit, likelihood)
        if panel.is_counted and not np.array_equal(panel.period_units, panel.period_purchases):
            _, by_first, by_last = fit.turned_away()
            switched = by_first + by_last / 2
            row[pooling.CARRYING_EVIDENCE] = weigh_carrying(panel, switched, fit.shelf.boost)
    if fit.is_inferring and settings.infer:
        row[pooling.LOG_ODDS] = fit.log_odds()
    is_sure = panel.out.any() or (fit.chain.empty * ~panel.known).max() > STRIKING
    row[pooling.IS_SURE], row[pooling.HABITS] = is_sure, fit.habits()


def _find(
    group: int, records: Records, settings: Settings, belief: Floats, panel: Panel | None
) -> Findings:
    if not settings.substitution:
        belief[: pooling.PRONENESS] = 0
    is_clear = belief[pooling.PRONENESS] <= pooling.LEAST_PRONENESS and not belief[pooling.IS_SURE]
    if is_clear:
        settings, panel = replace(settings, infer=False), None
    panel = panel or pack(records, settings, is_draft=is_clear or not belief[pooling.HABITS].any())
    if not panel.needs_a_fit:
        doubt = Doubt(np.zeros(len(panel.products)))
        return account(group, panel, Losses.none(panel), doubt, belief)
    from lmsql.shelves.model.fit import Fit

    condensed = condense(panel)
    fit = Fit(condensed.panel, belief[pooling.SWITCHING], settings.infer, not settings.substitution)
    if belief[pooling.HABITS].any():
        fit.resume(belief[pooling.HABITS], belief[pooling.PRONENESS])
    is_slow = not panel.grid.is_totals and panel.units.size <= FEW_STEPS * panel.period_units.size
    for sweep in range(FINAL_SWEEPS + (is_slow and fit.is_inferring)):
        fit.sweep(learn=sweep > 0)  # the first sweep has no levels to go by yet
    fit.read()
    losses = value_losses(fit, belief[pooling.CARRYING])
    doubt = loss_doubt(fit, losses, belief)
    doubt = replace(doubt, by_product=condensed.expand(doubt.by_product))
    return account(group, panel, losses.expanded(condensed, panel), doubt, belief)
