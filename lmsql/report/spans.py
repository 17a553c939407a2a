"""The steps of the report's date filter: as fine as the size of the file allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

MOST_SPANS = 400
MOST_CELLS = 1_200_000
"""The page holds one cell for each span and each product of each group."""

_DAYS_PER_SPAN = (1, 7, 14, 28, 91, 182, 364)
_WEEKS_PER_SPAN = (1, 2, 4, 13, 26, 52)
_BINS_PER_SPAN = (1, 2, 3, 6, 12)


@dataclass(frozen=True)
class Spans:
    starts: list[date]
    end: date | None
    """The day after the last span."""
    is_coarse: bool = False
    """Whether a span holds several days or bins, to save space."""


def choose_spans(days: Sequence[date], n_items: int) -> Spans:
    """`days` are those on which a bin starts, in order. Only the first span may be short."""
    if not days:
        return Spans([], None)
    step = round(median((b - a).days for a, b in pairwise(days))) if len(days) > 1 else 1
    if step in (1, 7):
        # Closed days and weeks count too, or the spans would differ in length.
        days = [days[0] + timedelta(n) for n in range(0, (days[-1] - days[0]).days + 1, step)]
    sizes = {1: _DAYS_PER_SPAN, 7: _WEEKS_PER_SPAN}.get(step, _BINS_PER_SPAN)
    room = max(1, min(MOST_SPANS, MOST_CELLS // max(n_items, 1)))
    size = next((size for size in sizes if size * room >= len(days)), -(-len(days) // room))
    starts = sorted({days[max(0, at)] for at in range(len(days) - size, -size, -size)})
    return Spans(starts, _next_start(days, step), size > 1)


def _next_start(days: Sequence[date], step: int) -> date:
    if step >= 28 and all(day.day == 1 for day in days):
        return (days[-1] + timedelta(step + 10)).replace(day=1)
    return days[-1] + timedelta(step)
