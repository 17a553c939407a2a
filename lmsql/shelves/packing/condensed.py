"""Fit as one all the products that are never out: only what they sell together tells anything."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmsql.shelves.constants import MANY_BYSTANDERS
from lmsql.shelves.packing.panel import ShelfPanel
from lmsql.shelves.records import Flags, Floats


@dataclass(frozen=True)
class Condensed:
    panel: ShelfPanel
    is_kept: Flags
    """For each original product. The others make up the panel's last row."""

    def expand(self, values: Floats) -> Floats:
        """A row for each original product; the bystanders each get their common row."""
        if self.is_kept.all():
            return values
        return values[np.where(self.is_kept, np.cumsum(self.is_kept) - 1, -1)]


def condense(panel: ShelfPanel) -> Condensed:
    is_kept = np.asarray(~panel.known.all(axis=1) | panel.out.any(axis=1))
    if (~is_kept).sum() < MANY_BYSTANDERS:
        return Condensed(panel, np.ones(len(is_kept), bool))
    rest = np.flatnonzero(~is_kept)
    rows = np.append(np.flatnonzero(is_kept), rest[0])
    share = panel.period_purchases[rest].sum(axis=1) + 1e-9
    share /= share.sum()

    def merged(values: Any, last: Any) -> Any:
        values = values[rows]
        values[-1] = last
        return values

    def mean(values: Floats) -> Floats:
        return np.asarray(merged(values, np.tensordot(share, values[rest], 1)))

    changes: dict[str, Any] = {"listed": mean(panel.listed).clip(0, 1)}
    for name in ("units", "purchases", "period_units", "period_purchases"):
        changes[name] = merged(getattr(panel, name), getattr(panel, name)[rest].sum(axis=0))
    for name in ("products", "after_last", "out", "known", "is_logged", "is_contradicted"):
        changes[name] = getattr(panel, name)[rows]
    changes["lumps"] = mean(panel.lumps)
    for name in ("known_rate", "known_size"):
        changes[name] = merged(getattr(panel, name), np.nan)
    for name in ("is_unwatched", "is_unjudged", "is_overdue", "may_sell_out", "books"):
        changes[name] = merged(getattr(panel, name), 0)
    drivers = panel.drivers
    habit = None if drivers.habit is None else mean(drivers.habit)
    drivers = replace(
        drivers, values=mean(drivers.values), promoted=mean(drivers.promoted), habit=habit
    )
    return Condensed(replace(panel, drivers=drivers, **changes), is_kept)
