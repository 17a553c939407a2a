"""From one group's fit to its findings: who was turned away, who gained, and what was lost."""

from typing import TYPE_CHECKING

import numpy as np

from lmsql.shelves import pooling
from lmsql.shelves.baskets import mean_size, short_measure, units_per_purchase
from lmsql.shelves.confidence import Grounds, judge
from lmsql.shelves.episodes import list_stockouts
from lmsql.shelves.findings import Cells, Findings, Groups, Products
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.ranges import Doubt, loss_doubt, loss_range
from lmsql.shelves.records import Floats

if TYPE_CHECKING:
    from lmsql.shelves.fit import Fit

# A fainter suspicion than this leaves a period in stock.
NEGLIGIBLE = 1e-3


def account(group: int, fit: "Fit", belief: Floats) -> Findings:
    panel, shelf, grid = fit.panel, fit.shelf, fit.panel.grid
    if fit.is_inferring:
        share = _share_of_row(panel, shelf.weight, shelf.out)
        shelf.out[~panel.known & ((share < NEGLIGIBLE)[:, grid.row] | (shelf.weight == 0))] = 0
    size = units_per_purchase(panel)
    sizes = size[:, grid.period]
    away, by_first, by_last = fit.turned_away()
    away *= sizes
    # Those who switch take the quantity they came for, or what the substitute's buyers do.
    on_shelf = fit.readings.rate[:, grid.period] * (panel.listed - shelf.out)
    carrying = belief[pooling.CARRYING] if panel.is_counted else 0
    taken = carrying * sizes + (1 - carrying) * mean_size(sizes, on_shelf)
    by_first, by_last = by_first * taken, by_last * taken
    if panel.is_counted and not grid.is_totals:
        with_last_sale = np.abs(shelf.out - panel.after_last) < 0.02
        sell_outs = np.where(panel.known, with_last_sale, fit.chain.empty) * (shelf.out > 0)
        away += sell_outs * (panel.units > 0) * short_measure(panel, size)[:, grid.period]
    first, last = fit.switching
    lost = np.maximum(away - first * by_first - last * by_last, 0)
    gains = grid.by_row(panel.units * (1 - 1 / np.maximum(shelf.boost, 1)))
    demand = fit.readings.own_rate * size
    full_rate = grid.by_row(demand[:, grid.period] * shelf.weight)
    cells = _cells(
        group, panel, shelf.weight, shelf.out, full_rate,
        grid.by_row(lost), grid.by_row(away - lost), gains,
    )  # fmt: skip

    totals = lost.sum(axis=1)
    doubt = loss_doubt(fit, belief, lost, size, by_first.sum(axis=1), by_last.sum(axis=1))
    is_sure = panel.known | (panel.books == 4)
    total, turned_away = totals.sum(), away.sum()
    grounds = Grounds(
        inferred_share=float(lost[~is_sure].sum() / total) if total > 0 else 0.0,
        is_inferring=bool((~panel.known & (panel.books == 0)).mean() > 0.5),
        is_totals=grid.is_totals,
        recapture_rate=max(1 - total / turned_away, 0)
        if turned_away > 0
        else _usual_rate(panel, belief),
        purchases_a_day=float(np.median(fit.readings.usual)) / grid.period_days,
    )
    empty = np.where(panel.known, shelf.out, fit.chain.empty)
    stockouts = list_stockouts(group, panel, empty, shelf.out, lost)
    out_now = np.where(panel.known[:, -1], 0, empty[:, -1])
    is_running = np.isnan(stockouts.ended_at) & ~stockouts.is_inferred
    out_now[panel.products.searchsorted(stockouts.product[is_running])] = 1
    products, groups = _summaries(group, panel, belief, totals, doubt, out_now, grounds)
    return Findings(cells, stockouts, products, groups)


def nothing_missing(group: int, panel: Panel, belief: Floats) -> Findings:
    """A group with no stock-outs to value needs no fit. Its rate is then what it sold."""
    sales, steps = panel.grid.by_row(panel.units), np.zeros(panel.units.shape)
    none, zeros = np.zeros(sales.shape), np.zeros(len(sales))
    cells = _cells(group, panel, panel.weight, panel.out, sales, none, none, none)
    stockouts = list_stockouts(group, panel, panel.out, panel.out, steps)
    grounds = Grounds(0.0, False, panel.grid.is_totals, _usual_rate(panel, belief), 0.0)
    doubt = Doubt(zeros, 0.0, 0.0, 0.0, 0.0)
    products, groups = _summaries(group, panel, belief, zeros, doubt, zeros, grounds)
    return Findings(cells, stockouts, products, groups)


def _usual_rate(panel: Panel, belief: Floats) -> float:
    return float(belief[pooling.SWITCHING][0]) if len(panel.products) > 1 else 0.0


def _share_of_row(panel: Panel, weight: Floats, share: Floats) -> Floats:
    """The mean over a row's trading, or over its hours if it was closed."""
    if panel.grid.is_totals:
        return share
    weight = weight + 1e-12
    return panel.grid.by_row(share * weight) / np.maximum(panel.grid.by_row(weight), 1e-300)


def _cells(
    group: int,
    panel: Panel,
    weight: Floats,
    out: Floats,
    full_rate: Floats,
    lost: Floats,
    switched: Floats,
    gains: Floats,
) -> Cells:
    grid = panel.grid
    sales, listed = grid.by_row(panel.units), _share_of_row(panel, weight, panel.listed).round(9)
    if not grid.is_totals:  # an hour in which nothing ever sells has no step of its own
        nearest = np.minimum(
            grid.row.searchsorted(np.arange(len(grid.row_starts))), len(grid.row) - 1
        )
        listed = np.where(grid.by_row(np.ones(len(grid.row))) > 0, listed, panel.listed[:, nearest])
    missing = _share_of_row(panel, weight, out).round(9)
    # What the others gained is read from their sales. Those who were out share the blame for it.
    switchers = switched.sum(axis=0)
    gains = gains * (switchers > 0)
    turned_away = lost + switched * (gains.sum(axis=0) / np.maximum(switchers, 1e-300))
    is_inferred = grid.by_row((~panel.is_logged & ((out > 0) | (panel.listed < 1))) * 1.0) > 0
    is_contradicted = grid.by_row(panel.is_contradicted * 1.0) > 0
    products, rows = sales.shape
    return Cells(
        np.full(sales.size, group),
        np.repeat(panel.products, rows),
        np.tile(grid.row_starts, products),
        listed.ravel(),
        np.maximum(listed - missing, 0).ravel(),
        (is_inferred | is_contradicted).ravel(),
        is_contradicted.ravel(),
        full_rate.ravel(),
        sales.ravel(),
        turned_away.ravel(),
        lost.ravel(),
        gains.ravel(),
        (sales - gains + turned_away).ravel(),
    )


def _summaries(
    group: int,
    panel: Panel,
    belief: Floats,
    lost: Floats,
    doubt: Doubt,
    out_now: Floats,
    grounds: Grounds,
) -> tuple[Products, Groups]:
    total = float(lost.sum())
    sd = np.append(doubt.by_product, np.hypot(doubt.own, doubt.shared))
    low, high = loss_range(np.append(lost, total), sd)
    high += doubt.unseen * np.append(lost / max(total, 1e-300), 1)
    size = (panel.units.sum(axis=1) + 1e-12) / (panel.purchases.sum(axis=1) + 1e-12)
    products = Products(
        np.full(len(lost), group), panel.products, lost, low[:-1], high[:-1], out_now, size
    )
    recapture_sd = float(np.hypot(belief[pooling.OWN_SD], belief[pooling.SHARED_SD]))
    recapture_sd *= len(lost) > 1
    confidence, reason = judge(total, low[-1], high[-1], float(panel.units.sum()), doubt, grounds)
    numbers = (
        total,
        low[-1],
        high[-1],
        doubt.own,
        doubt.shared,
        grounds.recapture_rate,
        recapture_sd,
    )
    return products, Groups(
        np.array([group]),
        *np.array([*numbers, grounds.inferred_share])[:, None],
        confidence=np.array([confidence], object),
        reason=np.array([reason], object),
    )
