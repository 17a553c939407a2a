"""The list of stock-outs: logged ones with their own times, and the likely ones among the rest."""

import numpy as np

from lmsql.shelves.books import EMPTY
from lmsql.shelves.findings import Stockouts
from lmsql.shelves.packing.grid import INSTANT
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import OUT_OF_STOCK, Floats

LIKELY = 0.5


def list_stockouts(
    group: int, panel: ShelfPanel, empty: Floats, out: Floats, lost: Floats
) -> Stockouts:
    """`empty` is the chance of an empty shelf at each step's end, `out` the share of the step."""
    grid, steps = panel.grid, out.shape[1]
    # Pieces of stock-outs, each inside one step: cell, start, end, chance, loss, is inferred.
    is_left = np.where(panel.known, out > 0, empty >= LIKELY).ravel()
    pieces = []
    if panel.log is not None:
        log, spells = panel.log, panel.log.spells
        is_out = (spells.state == OUT_OF_STOCK)[log.spell] & panel.known.flat[log.cell]
        is_out &= is_left[log.cell]
        cell, spell, share = log.cell[is_out], log.spell[is_out], log.share[is_out]
        is_left[cell] = False
        share = share / np.maximum(np.bincount(cell, share, out.size)[cell], 1e-300)
        starts, ends = spells.starts_at[spell], spells.ends_at[spell]
        if grid.is_totals:  # a total may have contradicted one step of a longer spell
            starts = np.maximum(starts, grid.starts_at[cell % steps])
            ends = np.minimum(ends, grid.ends_at[cell % steps])
        ones = np.ones(len(cell))
        pieces.append((cell, starts, ends, ones, lost.flat[cell] * share, 1 - ones))

    cell = np.flatnonzero(is_left)
    step, is_known = cell % steps, panel.known.flat[cell]
    chance = np.where(is_known, 1, empty.flat[cell])
    length = (grid.ends_at - grid.starts_at)[step]
    starts = grid.ends_at[step] - length * np.minimum(out.flat[cell] / chance, 1)
    starts = np.where(is_known | (panel.purchases.flat[cell] > 0), starts, grid.starts_at[step])
    ends = np.append(grid.starts_at[1:], grid.ends_at[-1])[step]  # it lasts through the night
    is_inferred = ~is_known & (panel.books.flat[cell] != EMPTY)
    pieces.append((cell, starts, ends, chance, lost.flat[cell], is_inferred * 1.0))

    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    order = np.lexsort((columns[1], columns[0] // steps))
    cell, starts, ends, chance, loss, inferred = (column[order] for column in columns)
    product = cell // steps
    is_first = np.ones(len(cell), bool)
    is_first[1:] = (product[1:] != product[:-1]) | (starts[1:] > ends[:-1] + 100 * INSTANT)
    firsts = np.flatnonzero(is_first)
    ended_at = np.maximum.reduceat(ends, firsts)
    is_inferred = np.minimum.reduceat(inferred, firsts) > 0
    return Stockouts(
        np.full(len(firsts), group),
        panel.products[product[firsts]],
        np.maximum(starts[firsts], grid.row_starts[0]),
        np.where(ended_at + INSTANT < grid.ends_at[-1], ended_at, np.nan),
        is_inferred,
        np.where(is_inferred, np.maximum.reduceat(chance, firsts), 1.0),
        np.add.reduceat(loss, firsts),
    )
