"""Whether a run may be a refresh, and which days it must then work on."""

import json
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple


class Span(NamedTuple):
    """So many days, or so many slots where those are longer."""

    days: int
    slots: int

    def of(self, slot: timedelta) -> timedelta:
        return max(timedelta(days=self.days), self.slots * slot)


REVISED = Span(days=7, slots=2)
"""Always worked out again: later sales tell whether a silence was a stock-out."""
CORRECTABLE = Span(days=28, slots=4)
"""How far back a refresh follows corrections to the sources."""
CONTEXT = Span(days=56, slots=8)
"""What the shelves step sees before the days that it works out."""
MOST_GROWTH = 0.5
"""A history that has grown by this share has outgrown what was learnt from it."""


@dataclass(frozen=True)
class Conditions:
    """What a run was made from."""

    version: str
    """Of the package, the project's copy of its models, and DuckDB."""
    vars: Mapping[str, Any]
    grain: str | None
    slot_origin: datetime | None
    slot_microseconds: int | None
    bin_origin: datetime | None
    successions: str | None
    data_until: datetime | None


@dataclass(frozen=True)
class LastRun:
    conditions: Conditions
    learnt_until: datetime | None
    is_finished: bool
    corrections: Mapping[str, datetime]
    """Source → the first day on which its rows now differ."""


class Window(NamedTuple):
    """Both are starts of bins."""

    recent_from: datetime
    context_from: datetime


def plan(
    now: Conditions, last: LastRun | None, bins: Sequence[datetime], relearn_after_days: float
) -> Window | str:
    """The window of a refresh, or the reason why there must be a full build."""
    if last is None or not last.learnt_until or not last.conditions.data_until:
        return "nothing has been learnt yet"
    if not now.data_until or not now.slot_origin or not now.slot_microseconds:
        return "there are no sales"
    if not last.is_finished:
        return "the last run built only a part of the project"
    if reason := _difference(now, last.conditions):
        return reason
    age, learnt = now.data_until - last.learnt_until, last.learnt_until - now.slot_origin
    if now.data_until.date() < last.learnt_until.date():
        return "the sales now end earlier than those of the last build"
    if age > timedelta(days=relearn_after_days):
        return (
            f"what was learnt is too old: {age / timedelta(days=1):.0f} days of sales have come "
            f"since the last build, and relearn_after_days is {relearn_after_days:g}"
        )
    if age > MOST_GROWTH * learnt:
        return f"the history has grown by over {MOST_GROWTH:.0%} since the last build"

    slot = timedelta(microseconds=now.slot_microseconds)
    end = min(now.data_until, last.conditions.data_until)
    oldest = datetime.combine(end - CORRECTABLE.of(slot), datetime.min.time())
    for source, day in sorted(last.corrections.items()):
        if day < oldest:
            when = f"for {day:%Y-%m-%d}" if day > now.slot_origin else "at the start of the history"
            return (
                f"older days changed: the rows of {source} differ {when}, and a refresh goes back "
                f"only to {oldest:%Y-%m-%d}"
            )
    recent_from = _bin_of(min([end - REVISED.of(slot), *last.corrections.values()]), bins)
    # The shelves know each product as the last build left it, and must see all that came since.
    context = min(recent_from - CONTEXT.of(slot), last.learnt_until - slot)
    return Window(recent_from, _bin_of(context, bins))


def _difference(now: Conditions, then: Conditions) -> str | None:
    if now.version != then.version:
        return "lmsql, its models or DuckDB have changed since the last build"
    names = sorted(now.vars.keys() | then.vars.keys())
    if changed := [name for name in names if _shown(now, name) != _shown(then, name)]:
        return f"the settings have changed since the last build ({', '.join(changed)})"
    if now.successions != then.successions:
        return "it has changed which product replaces which"
    if now.slot_origin != then.slot_origin:
        return "older days changed: the sales now begin on another day"
    if any(getattr(now, name) != getattr(then, name) for name in _GRID):
        return "the sales are now totals over other periods"
    return None


_GRID = ("grain", "slot_microseconds", "bin_origin")


def _shown(conditions: Conditions, name: str) -> str:
    return json.dumps(conditions.vars.get(name), sort_keys=True)


def _bin_of(time: datetime, bins: Sequence[datetime]) -> datetime:
    return bins[max(bisect_right(bins, time) - 1, 0)]
