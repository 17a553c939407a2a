"""Lay a log of spells over the steps, corrected where sales contradict it."""

from dataclasses import dataclass

import numpy as np

from lmsql.shelves.constants import LATEST_OPENING
from lmsql.shelves.packing.grid import INSTANT, TimeGrid
from lmsql.shelves.records import (
    IN_STOCK,
    OUT_OF_STOCK,
    STATES,
    Floats,
    Integers,
    Spells,
)

SECOND = 1 / 86400


@dataclass(frozen=True)
class Log:
    """Spells whose `product` is a row of the panel, and their pieces: one per step touched."""

    spells: Spells
    spell: Integers
    cell: Integers
    """An index into products × steps."""
    share: Floats

    def shares(self, shape: tuple[int, ...]) -> Floats:
        """States × products × steps: the share of the step that is in each state."""
        size, states = shape[0] * shape[1], len(STATES)
        sums = np.bincount(
            self.spells.state[self.spell] * size + self.cell, self.share, states * size
        )
        # Times are not exact, and a step that is all but covered is covered.
        return np.minimum(np.rint(sums * 1e6) / 1e6, 1).reshape(states, *shape)


def lay_out(grid: TimeGrid, spells: Spells, by_hour: Floats | None = None) -> Log:
    """`by_hour` is the trading in each clock hour, for totals whose own sales cannot show it."""
    starts = spells.starts_at.clip(grid.starts_at[0], grid.ends_at[-1])
    ends = spells.ends_at.clip(grid.starts_at[0], grid.ends_at[-1])
    first = grid.ends_at.searchsorted(starts + INSTANT, "right")
    counts = np.maximum(grid.starts_at.searchsorted(ends - INSTANT) - first, 0)
    spell = np.repeat(np.arange(len(first)), counts)
    step = np.arange(len(spell)) + (first + counts - np.cumsum(counts))[spell]
    times, traded = _day_s_trading(spells, by_hour if grid.period_days >= 1 else None, grid)

    def clock(at: Floats) -> Floats:
        return at if times is None else at // 1 + np.interp(at % 1, times, traded)

    begins, finishes = clock(grid.starts_at)[step], clock(grid.ends_at)[step]
    overlap = np.minimum(clock(ends)[spell], finishes) - np.maximum(clock(starts)[spell], begins)
    cell = spells.product[spell] * len(grid.period) + step
    return Log(spells, spell, cell, np.maximum(overlap, 0) / np.maximum(finishes - begins, 1e-9))


def _day_s_trading(
    spells: Spells, by_hour: Floats | None, grid: TimeGrid
) -> tuple[Floats | None, Floats]:
    """Times of day, with the share of the day's trading that is over by each. None if even."""
    if by_hour is not None and by_hour.any():
        return np.arange(25) / 24, np.append(0, by_hour.cumsum()) / by_hour.sum()
    opens, closes = _opening_hours(spells) if grid.is_totals and grid.period_days >= 1 else (0, 1)
    return (None if closes - opens == 1 else np.array([opens, closes])), np.array([0.0, 1.0])


def _opening_hours(spells: Spells) -> tuple[float, float]:
    """Totals do not show when the shop is open, but shelves only empty while it is."""
    times = spells.starts_at[(spells.state == OUT_OF_STOCK) & np.isfinite(spells.starts_at)] % 1
    times = np.unique(times[times > SECOND].round(5))
    if len(times) < 8 or times[0] < 5 / 24 or times[-1] - times[0] < 4 / 24:
        return 0, 1
    # Few shelves run out in the first hours.
    return min(np.floor(times[0] * 24 + 0.01), LATEST_OPENING) / 24, np.ceil(
        times[-1] * 24 - 0.01
    ) / 24


def cut_at_sales(
    grid: TimeGrid, spells: Spells, product: Integers, at: Floats, lasts: float, expected: Floats
) -> tuple[Spells, Integers]:
    """Correct the stock-outs that have sales inside them. Also returns those sales' rows.

    A sale at `at` covers `lasts` days: an hour, or no time. `expected` is each product's rough
    purchases in each step. Of a contradicted spell, what stays out of stock is the time after its
    last sale, and any silence too long for chance: so a day flagged as out sold out on that day,
    a delivery that was logged late is moved, and one stray sale changes little.
    """
    origin, span = grid.starts_at[0] - 1, grid.ends_at[-1] - grid.starts_at[0] + 3
    keys = product * span + at - origin
    order = keys.argsort(kind="stable")
    keys = keys[order]

    def key(times: Floats) -> Floats:
        return spells.product * span + (times - origin).clip(0, span - 1)

    margin = -SECOND / 2 if lasts else SECOND
    first = keys.searchsorted(key(spells.starts_at) + margin)
    last = keys.searchsorted(key(spells.ends_at) - lasts - margin)
    wrong = np.flatnonzero((last > first) & (spells.state == OUT_OF_STOCK))
    if not len(wrong):
        return spells, wrong

    edges = np.column_stack((grid.starts_at, grid.ends_at)).ravel()
    so_far = np.cumsum(expected, axis=1)
    so_far = np.stack((so_far - expected, so_far), axis=2).reshape(len(expected), -1)
    state = spells.state.copy()
    pieces, rows = [], []
    for spell in wrong:
        j, inside = spells.product[spell], order[first[spell] : last[spell]]
        starts = np.append(spells.starts_at[spell], at[inside] + lasts)
        ends = np.append(at[inside], spells.ends_at[spell])
        missed = np.interp(ends, edges, so_far[j]) - np.interp(starts, edges, so_far[j])
        stays = missed >= 2 + 1.5 * np.log(len(starts))
        stays[-1] |= not stays[0]
        state[spell] = IN_STOCK  # the pieces lie on top of it
        pieces.append(np.stack((np.full(len(starts), j), starts, ends))[:, stays])
        rows.append(inside)
    added = np.concatenate(pieces, axis=1)
    products = np.append(spells.product, added[0].astype(np.int64))
    corrected = Spells(
        np.zeros(len(products), np.int64),
        products,
        np.append(spells.starts_at, added[1]),
        np.append(spells.ends_at, added[2]),
        np.append(state, np.full(added.shape[1], OUT_OF_STOCK)),
    )
    return corrected, np.concatenate(rows)
