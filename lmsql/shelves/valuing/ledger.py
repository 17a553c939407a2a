"""What was found of each product, in one form whichever way it was valued."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.books import EMPTY
from lmsql.shelves.constants import LEVEL_PRIOR, RECENT_DAYS
from lmsql.shelves.findings import Stockouts
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Flags, Floats, Integers, ProductHistory
from lmsql.shelves.valuing.allowances import spurious_losses, unseen_losses
from lmsql.shelves.valuing.episodes import list_stockouts
from lmsql.shelves.valuing.losses import StepLosses


@dataclass(frozen=True)
class Ledger(ProductHistory):
    """One row per product. Amounts are units, and names are those of the findings."""

    product: Integers

    # Products × the periods that are reported.
    sales: Floats
    listed: Floats
    availability: Floats
    is_inferred: Flags
    is_contradicted: Flags
    full_shelf_rate: Floats
    lost: Floats
    switched: Floats
    recaptured: Floats

    # The loss's errors: see `StepLosses` and `allowances.py`.
    variance: Floats
    doubted: Floats
    by_first: Floats
    by_last: Floats
    by_clock: Floats
    """The loss in totals that a log cuts into parts."""
    spurious: Floats
    unseen: Floats

    # What the confidence rests on: parts of the loss, then of the sales. See `ShelfPanel`.
    inferred: Floats
    overdue: Floats
    unwatched: Floats
    unjudged: Floats
    assumed: Floats
    may_sell_out: Flags
    days_out: Floats
    pace: Floats
    purchases: Floats
    units_per_buyer: Floats
    """See `ShelfPanel.lumps`."""

    out_now: Floats


def enter(
    group: int,
    panel: ShelfPanel,
    losses: StepLosses,
    proneness: float,
    reads_silence: bool,
    is_slow: bool = False,
) -> tuple[Ledger, Stockouts]:
    grid, lost, units = panel.grid, losses.lost, panel.units
    stockouts = list_stockouts(group, panel, losses.empty, losses.out, lost)
    out_now = np.where(panel.known[:, -1], 0, losses.empty[:, -1])
    is_running = np.isnan(stockouts.ended_at) & ~stockouts.is_inferred
    out_now[panel.products.searchsorted(stockouts.product[is_running])] = 1

    def by_row(flags: Flags) -> Flags:
        return flags if grid.is_totals else grid.by_row(flags.astype(float)) > 0

    def total(values: Floats, where: Flags) -> Floats:
        sums: Floats = np.einsum("js,js->j", values, where)
        return sums

    listed, is_sold = grid.mean_by_row(panel.listed, losses.weight), units > 0
    is_inferred = ~panel.is_logged & ((losses.out > 0) | (panel.listed < 1))
    is_clocked = grid.is_totals and panel.log is not None
    overdue = total(lost, panel.is_overdue)
    wanted = units * (1 - losses.gains) + lost + losses.switched
    days_listed, usual_rate, recent_rate = _rates(panel, wanted)
    ledger = Ledger(
        product=panel.products,
        sales=grid.by_row(units),
        listed=listed,
        availability=np.maximum(listed - grid.mean_by_row(losses.out, losses.weight), 0),
        is_inferred=by_row(is_inferred | panel.is_contradicted),
        is_contradicted=by_row(panel.is_contradicted),
        full_shelf_rate=grid.by_row(losses.full_rate),
        lost=grid.by_row(lost),
        switched=grid.by_row(losses.switched),
        recaptured=grid.by_row(units * losses.gains),
        variance=losses.variance,
        doubted=losses.doubted,
        by_first=losses.by_first,
        by_last=losses.by_last,
        by_clock=total(lost, panel.known & is_sold & is_clocked),
        spurious=np.maximum(spurious_losses(panel, losses, proneness), overdue),
        unseen=unseen_losses(panel, proneness, is_slow),
        inferred=total(lost, ~panel.known & (panel.books != EMPTY)),
        overdue=overdue,
        unwatched=total(units, panel.is_unwatched),
        unjudged=total(units, panel.is_unjudged if reads_silence else panel.is_unwatched),
        assumed=total(units, panel.is_unwatched & panel.is_logged),
        may_sell_out=np.asarray(panel.may_sell_out.any(axis=1)),
        days_out=panel.out @ panel.weight * grid.period_days,
        pace=panel.pace,
        purchases=panel.period_purchases.sum(axis=1),
        units_per_buyer=panel.usual_size / panel.lumps,
        out_now=out_now,
        units_per_purchase=panel.usual_size,
        last_sale_at=_end_of_last(grid.ends_at, is_sold, np.nan),
        listed_from=np.where(
            listed[:, -1] > 0, _end_of_last(grid.ends_at, panel.listed == 0, -np.inf), np.inf
        ),
        days_listed=days_listed,
        usual_rate=usual_rate,
        recent_rate=recent_rate,
        is_logged=panel.is_logged[:, -1] & ~panel.is_unwatched[:, -1] & (panel.listed[:, -1] > 0),
    )
    return ledger, stockouts


def _rates(panel: ShelfPanel, wanted: Floats) -> tuple[Floats, Floats, Floats]:
    """Each product's days in the range, and its units a day in them: in all, and lately."""
    grid = panel.grid
    trading = panel.weight * grid.period_days
    days = panel.listed @ trading
    usual = wanted.sum(axis=1) / np.maximum(days, 1e-9)
    since = grid.ends_at.searchsorted(
        grid.ends_at[-1] - max(RECENT_DAYS, 4 * grid.period_days), "right"
    )
    prior = LEVEL_PRIOR * panel.usual_size
    due = usual * (panel.listed[:, since:] @ trading[since:])
    return days, usual, usual * (wanted[:, since:].sum(axis=1) + prior) / (due + prior)


def _end_of_last(ends_at: Floats, flags: Flags, otherwise: float) -> Floats:
    return np.where(flags.any(axis=1), ends_at[::-1][flags[:, ::-1].argmax(axis=1)], otherwise)
