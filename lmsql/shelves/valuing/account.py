"""One group's findings, as tables."""

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.books import EMPTY
from lmsql.shelves.findings import Cells, Findings, Groups, Products
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.records import Floats
from lmsql.shelves.valuing.confidence import NOTHING_SOLD, judge
from lmsql.shelves.valuing.episodes import list_stockouts
from lmsql.shelves.valuing.losses import Losses
from lmsql.shelves.valuing.ranges import Doubt, loss_range, spurious_losses, unseen_losses


def account(group: int, panel: Panel, losses: Losses, doubt: Doubt, belief: Floats) -> Findings:
    stockouts = list_stockouts(group, panel, losses.empty, losses.out, losses.lost)
    out_now = np.where(panel.known[:, -1], 0, losses.empty[:, -1])
    is_running = np.isnan(stockouts.ended_at) & ~stockouts.is_inferred
    out_now[panel.products.searchsorted(stockouts.product[is_running])] = 1

    lost, unseen = losses.lost.sum(axis=1), unseen_losses(panel, belief[pooling.PRONENESS])
    spurious = spurious_losses(panel, losses, belief[pooling.PRONENESS])
    total, switched = float(lost.sum()), float(losses.switched.sum())
    low, high = loss_range(
        np.append(lost, total),
        np.append(doubt.by_product, np.hypot(doubt.own, doubt.shared)),
        np.append(spurious, spurious.sum()),
        np.append(unseen, unseen.sum()),
    )
    keys = np.full(len(lost), group)
    products = Products(keys, panel.products, lost, low[:-1], high[:-1], out_now, panel.usual_size)

    can_switch = len(lost) > 1
    switching = _switching_rate(panel, belief) * can_switch
    rate = switched / (switched + total) if switched + total > 0 else switching
    rate_sd = np.hypot(belief[pooling.OWN_SD], belief[pooling.SHARED_SD]) * can_switch
    inferred = losses.lost[~panel.known & (panel.books != EMPTY)].sum() / max(total, 1e-300)
    verdict = judge(panel, total, low[-1], high[-1], doubt, inferred)
    numbers = [total, low[-1], high[-1], doubt.own, doubt.shared]
    numbers += [rate, rate_sd, switching, min(inferred, 1)]
    return Findings(
        _cells(group, panel, losses), stockouts, products, _row(group, numbers, verdict)
    )


def without_products(group: int) -> Findings:
    empty = Findings.empty()
    return Findings(
        empty.cells, empty.stockouts, empty.products, _row(group, [0.0] * 9, NOTHING_SOLD)
    )


def _switching_rate(panel: Panel, belief: Floats) -> float:
    """By the formula of `kernels/recapture.py`, for each product missing in turn."""
    purchases = panel.period_purchases.sum(axis=1) + 1e-9
    rest = 1 - purchases / purchases.sum()
    first, last = belief[pooling.SWITCHING]
    return float(np.average((2 * rest * first + (1 - rest) * last) / (1 + rest), weights=purchases))


def _row(group: int, numbers: list[float], verdict: tuple[str, str]) -> Groups:
    return Groups(
        np.array([group]), *np.array(numbers)[:, None], *np.array(verdict, object)[:, None]
    )


def _cells(group: int, panel: Panel, losses: Losses) -> Cells:
    grid = panel.grid
    sales, lost = grid.by_row(panel.units), grid.by_row(losses.lost)
    listed = grid.mean_by_row(panel.listed, losses.weight)
    missing = grid.mean_by_row(losses.out, losses.weight)
    # What the others gained is read from their sales. Those that were out share the blame for it.
    switched = grid.by_row(losses.switched)
    switchers = switched.sum(axis=0)
    gains = grid.by_row(panel.units * losses.gains) * (switchers > 0)
    turned_away = lost + gains.sum(axis=0) * (switched / np.where(switchers > 0, switchers, 1))
    is_inferred = ~panel.is_logged & ((losses.out > 0) | (panel.listed < 1))
    products, rows = sales.shape
    return Cells(
        group=np.full(sales.size, group),
        product=np.repeat(panel.products, rows),
        starts_at=np.tile(grid.row_starts, products),
        listed=listed.ravel(),
        availability=np.maximum(listed - missing, 0).ravel(),
        is_inferred=grid.by_row((is_inferred | panel.is_contradicted).astype(float)).ravel() > 0,
        is_contradicted=grid.by_row(panel.is_contradicted.astype(float)).ravel() > 0,
        full_shelf_rate=grid.by_row(losses.full_rate).ravel(),
        sales=sales.ravel(),
        turned_away=turned_away.ravel(),
        lost=lost.ravel(),
        recaptured=gains.ravel(),
        primary_demand=(sales - gains + turned_away).ravel(),
    )
