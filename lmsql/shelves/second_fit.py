"""One group's second fit, with what was pooled: from its records to its findings."""

from dataclasses import replace

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.constants import FEW_STEPS, FINAL_SWEEPS, LEAST_PRONENESS
from lmsql.shelves.evidence import FirstFit
from lmsql.shelves.findings import Findings, Stockouts
from lmsql.shelves.model.slow_sellers import OtherProducts, value_slow_sellers
from lmsql.shelves.packing.condensed import condense
from lmsql.shelves.packing.panel import ShelfPanel, pack
from lmsql.shelves.packing.slow import by_speed
from lmsql.shelves.records import Floats, Records, Settings
from lmsql.shelves.stages import Staged
from lmsql.shelves.tables import concatenate, take
from lmsql.shelves.valuing.account import account, without_products
from lmsql.shelves.valuing.ledger import Ledger, enter
from lmsql.shelves.valuing.losses import StepLosses, value_losses


def fit_second(
    group: int, records: Records, settings: Settings, belief: Floats, first: FirstFit | None = None
) -> Staged[Findings]:
    """`records` holds one group, and `belief` is its row of `Beliefs.values`."""
    if not len(records.sales.at) and not len(records.products()):
        return without_products(group)
    if not settings.substitution:
        belief = belief.copy()
        belief[: pooling.PRONENESS] = 0
    first = first or FirstFit(belief)
    parts, panel, proneness = (
        first.records or by_speed(records),
        first.panel,
        belief[pooling.PRONENESS],
    )
    yield
    # A refresh has days that the beliefs have not seen, in which a silence may be unmistakable.
    is_clear = proneness <= LEAST_PRONENESS and not (belief[pooling.IS_SURE] or records.last_build)
    if is_clear:
        panel = pack(parts.main, replace(settings, infer=False), is_draft=True)
    is_draft = not (belief[pooling.HYPERPARAMETERS].any() or records.last_build)
    panel = panel or pack(parts.main, settings, is_draft)
    yield
    if panel.needs_a_fit:
        losses = yield from _valued(panel, settings.infer and not is_clear, settings, belief, first)
    else:
        losses = StepLosses.none(panel)
    yield
    ledger, stockouts = enter(group, panel, losses, proneness, settings.infer)
    if parts.slow:
        slow = pack(parts.slow, replace(settings, infer=False), beside=panel)
        ledger, stockouts = _with_slow_sellers(
            group, ledger, stockouts, slow, parts.bundles, belief
        )
    yield
    return account(group, panel.grid, ledger, stockouts, belief)


def _valued(
    panel: ShelfPanel, reads_silence: bool, settings: Settings, belief: Floats, first: FirstFit
) -> Staged[StepLosses]:
    from lmsql.shelves.model.fit import ShelfModel  # imports numba, which takes a second

    switching, known = belief[pooling.SWITCHING], belief[pooling.HYPERPARAMETERS]
    if first.model and first.condensed:
        model, condensed = first.model, first.condensed
        model.switching[:] = switching
    else:
        condensed = condense(panel)
        model = ShelfModel(condensed.panel, switching, reads_silence, not settings.substitution)
        if known.any():
            model.resume(known, belief[pooling.PRONENESS])
        is_coarse = (
            not panel.grid.is_totals and panel.units.size <= FEW_STEPS * panel.period_units.size
        )
        yield
        for sweep in range(FINAL_SWEEPS + (is_coarse and model.is_inferring)):
            model.sweep(learn=sweep > 0)  # the first sweep has no levels to go by yet
    model.read()
    yield
    return value_losses(model, belief[pooling.CARRYING]).expanded(condensed, panel)


def _with_slow_sellers(
    group: int, main: Ledger, stockouts: Stockouts, panel: ShelfPanel, bundles: int, belief: Floats
) -> tuple[Ledger, Stockouts]:
    """They take the place of their `bundles`, which are the last products of `main`."""
    gained = main.recaptured[-bundles:].sum(axis=0) / (main.sales[-bundles:].sum(axis=0) + 1e-300)
    main = take(main, slice(-bundles))
    sold, each = main.sales - main.recaptured, 1 / main.units_per_buyer
    others = OtherProducts(each @ sold, each @ (main.lost + main.switched), sold.sum(axis=0))
    losses, owed = value_slow_sellers(panel, belief[pooling.SWITCHING], gained, others)
    losses = replace(losses, gains=np.broadcast_to(gained, losses.lost.shape))
    slow, more = enter(group, panel, losses, 1, reads_silence=False, is_slow=True)

    # The full model took what the others gained from slow sellers for their own demand.
    before, lost = main.lost.sum(axis=1), main.lost * (1 - owed)
    kept = lost.sum(axis=1) / np.maximum(before, 1e-300)
    main = replace(main, lost=lost, switched=main.switched * (1 - owed))
    rows = main.product.searchsorted(stockouts.product)
    stockouts = concatenate([replace(stockouts, lost=stockouts.lost * kept[rows]), more])
    both = concatenate([main, slow])
    both = replace(both, recaptured=both.recaptured + (both.sales - both.recaptured) * owed)
    in_order = (np.argsort(table.product, kind="stable") for table in (both, stockouts))
    return take(both, next(in_order)), take(stockouts, next(in_order))
