"""When a group sold nothing because it was closed: by habit, or for too long to be chance."""

from dataclasses import dataclass

import numpy as np

from lmsql.compute.arrays import Array, ratio
from lmsql.trading import constants


@dataclass(frozen=True)
class Slots:
    weekday: Array
    hour: Array
    length: Array
    """Where a usual slot has 1."""


def find_silences(purchases: Array, slots: Slots) -> dict[str, Array]:
    """The telling silent cells of `purchases`, groups × slots with NaN where nothing sold.

    Gives each cell's `row` and `slot`, the `from_slot` of its run, `is_usually_closed`, and
    `is_at_edge`: before the group's first sale or after its last. Every group must have a sale.
    """
    sold, purchases = ~np.isnan(purchases), np.nan_to_num(purchases)
    count = sold.shape[1]
    first, last = sold.argmax(axis=1), count - 1 - sold[:, ::-1].argmax(axis=1)
    total, too_many = purchases.sum(axis=1), -np.log(constants.SILENCE_P_VALUE)
    in_span = (np.arange(count) >= first[:, None]) & (np.arange(count) <= last[:, None])
    usual, is_closed = _habits(purchases, sold, in_span, slots, too_many)

    row, slot = np.nonzero(~sold)
    begins = np.ones(len(row), bool)
    begins[1:] = (np.diff(row) != 0) | (np.diff(slot) != 1)
    run, by_habit = begins.cumsum() - 1, is_closed[row, slot]
    owner, start = row[begins], slot[begins]
    due = np.bincount(run, np.where(by_habit, 0, usual[row, slot] * slots.length[slot])).round(6)

    # In a slow season less is due: the slots on either side tell how busy it was.
    busy = np.pad(ratio(purchases, usual), [(0, 0), (1, 1)])
    due = due * np.minimum(
        np.maximum(busy[owner, start], busy[owner, start + np.bincount(run) + 1]), 1
    )
    # At an edge the rate comes from a span that was drawn round the sales, so few of them prove
    # little: the chance that n purchases all miss the silence is (1 + due / n) ^ -n. The purchase
    # next to the silence only marks where that ends.
    others, at_edge = np.maximum(total[owner] - 1, 0.001), ~in_span[owner, start]
    surprise = np.where(at_edge, others * np.log1p(due / (others + 1)), due)

    cells = {
        "row": row,
        "slot": slot,
        "from_slot": start[run],
        "is_usually_closed": by_habit,
        "is_at_edge": at_edge[run],
    }
    is_telling = by_habit | (surprise[run] > too_many)
    return {name: values[is_telling] for name, values in cells.items()}


def _habits(
    purchases: Array, sold: Array, in_span: Array, slots: Slots, too_many: float
) -> tuple[Array, Array]:
    """For each cell: the purchases that are usual at its weekday and hour, and whether it is
    outside opening hours. Those sell never, or seldom and then much (a special opening)."""
    phases, phase = np.unique(slots.weekday.astype(int) * 24 + slots.hour, return_inverse=True)
    of_phase = np.eye(len(phases))[phase]
    spanned, selling, bought = (cells @ of_phase for cells in (in_span, sold, purchases))
    mean, overall = (
        each.sum(axis=1, keepdims=True) / spanned.sum(axis=1, keepdims=True)
        for each in (bought, selling)
    )

    # Purchases come in bunches, so where most slots are silent, their share is a better guide.
    share, rate = ratio(selling, spanned), ratio(bought, spanned)
    usual = np.where(share < 0.5, np.minimum(rate, -np.log1p(-share.clip(max=0.5))), rate)
    usual = np.where(spanned > 0, usual, mean)

    is_closed = np.zeros(usual.shape, bool)
    for kind in (phases % 24, phases // 24, phases):
        seen, open_, units = (each @ (kind[:, None] == kind) for each in (spanned, selling, bought))
        is_special = units >= constants.SPECIAL_PURCHASES * open_
        most = np.where(is_special, constants.SPECIAL_OPEN_SHARE, constants.STRAY_OPEN_SHARE)
        is_closed |= (
            (seen * mean > too_many) & (open_ <= seen * most) & (ratio(open_, seen) < overall / 2)
        )
    return usual[:, phase], is_closed[:, phase]
