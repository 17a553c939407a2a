"""The audits that hold one source against another, and the tables that record all findings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import chain
from typing import Any

import pyarrow

from lmsql.errors import DataError, OptionError
from lmsql.ingest.assemble import Loaded
from lmsql.ingest.audit import constants, coverage, lag
from lmsql.ingest.audit.notes import Note, attempted, say
from lmsql.ingest.audit.partial import partial_period
from lmsql.ingest.audit.shop import Shop
from lmsql.wording import plural

_NOTES = (
    "kind varchar, group_id varchar, product_id varchar, from_at timestamp, to_at timestamp, "
    "caveat varchar"
)
_FEEDS = (
    "source varchar, store varchar, last_at timestamp, complete_until timestamp, "
    "days_behind integer, is_warning boolean, message varchar"
)
_LAST = {
    "stock": "counted_at",
    "offers": "valid_from",
    "competitors": "valid_from",
    "calendar": "date",
    "open_orders": "ordered_at",
}
_MOST_STORES_NAMED = 5


def audit_feeds(loaded: Loaded) -> list[Note]:
    """Makes `loaded_feeds` and `loaded_feed_notes`, and dates the counts that have no date."""
    notes = [note for some in loaded.readings.values() for each in some for note in each.notes]
    notes += loaded.notes
    if "products" not in loaded.specs:  # a project of the first release has no list of groups
        return notes
    for name, columns in (("feed_notes", _NOTES), ("feeds", _FEEDS)):
        loaded.connection.execute(f"create or replace table {loaded.table(name)} ({columns})")
    if not (shop := Shop.of(loaded)):
        loaded.connection.execute(
            f"""insert into {loaded.table("feeds")} (source, is_warning, message)
                values ('transactions', true, 'It has no sales.')"""
        )
        return notes
    others = [n for n, spec in loaded.specs.items() if spec.given and n != "transactions"]
    is_audited = loaded.specs["transactions"].audit
    if shop.has("stock") and loaded.specs["stock"].audit:
        notes += attempted("stock", coverage.future_counts(shop))
    partial = attempted("transactions", partial_period(shop)) if is_audited else []
    ends_at = (partial and partial[0].to_at) or shop.span.ends_at
    if is_audited:
        lags = chain(lag.stale_sales(shop), lag.stores_behind(shop, ends_at))
        notes += [*partial, *attempted("transactions", lags)]
    for check in (coverage.other_dates, coverage.unknown_groups, coverage.unknown_products):
        notes += [
            note
            for name in others
            if loaded.specs[name].audit
            for note in attempted(name, check(shop, name))
        ]
    as_of = max(ends_at, shop.last_count or ends_at)
    if any("counted_at" not in reading.headers for reading in loaded.readings["stock"]):
        shop.fetch(
            f"""update {loaded.table("stock")} set counted_at = ?, is_closing = false
                where counted_at is null and _error is null""",
            ends_at,
        )
    _write_notes(shop, notes, ends_at)
    _insert(loaded, "feeds", list(_feeds(shop, notes, ends_at, as_of)))
    return notes


def warnings_of(notes: list[Note]) -> Iterator[str]:
    """Of each kind only the first few, since a thousand stores may be behind at once."""
    said = [note for note in notes if note.is_warning]
    for source, kind in dict.fromkeys((note.source, note.kind) for note in said):
        own = [note.message for note in said if (note.source, note.kind) == (source, kind)]
        yield from (f"{source}: {message}" for message in own[:_MOST_STORES_NAMED])
        if more := len(own[_MOST_STORES_NAMED:]):
            yield f"{source}: marts.lm_feeds has {more:,} more like that."


def refuse_stale(loaded: Loaded, notes: list[Note], limits: Any) -> None:
    """For the var max_days_behind, which is of the sales unless it names sources."""
    limits = limits if isinstance(limits, Mapping) else {"transactions": limits}
    today = datetime.now(loaded.specs["transactions"].zone).date()
    late = [store for note in notes if note.kind == "behind" for store in note.stores]
    shut = [store for note in notes if note.kind == "shut" for store in note.stores]
    for source, limit in limits.items():
        if source not in ("transactions", "stock") or not str(limit).isdecimal():
            raise OptionError(
                "The var max_days_behind must be a whole number of days, or like "
                f"{{transactions: 1, stock: 7}}, not {source}: {limit!r}."
            )
        # A store that never opens on Sundays is not behind on Monday.
        found = loaded.connection.execute(
            f"""select store, complete_until, days_behind from {loaded.table("feeds")}
                where source = $1 and not list_contains($3::varchar[], coalesce(store, ''))
                qualify source = 'stock' or list_contains($2::varchar[], store)
                    or row_number() over (order by complete_until desc, store) = 1
                order by complete_until nulls first, store""",
            [source, late, shut],
        ).fetchall()
        store, until, behind = found[0] if found else (None, None, None)
        if until is None:
            raise DataError(f"{source} has no rows, and the var max_days_behind is set.")
        if (days := max(behind, (today - _day_after(until)).days)) > int(limit):
            whose = f" of {store}" if store and (found[1:] or store in late) else ""
            raise DataError(
                f"The source {source}{whose} is {plural(days, 'day')} behind: it has nothing from "
                f"{say(_day_after(until))} on. The var max_days_behind allows {limit}."
            )


def _day_after(until: datetime) -> date:
    """The first day of which there is nothing."""
    return (until - timedelta(microseconds=1)).date() + timedelta(days=1)


def _write_notes(shop: Shop, notes: list[Note], ends_at: datetime) -> None:
    recent = ends_at - timedelta(days=max(constants.CAVEAT_DAYS, 2 * shop.span.period_days))
    notes = [n if not n.to_at or n.to_at >= recent else replace(n, caveat=None) for n in notes]
    if not (notes := [note for note in notes if note.caveat or note.kind == "partial"]):
        return
    groups = shop.fetch(f"from {shop.groups} order by 1")
    by_store: dict[str, list[str]] = {}
    for group, store in groups:
        for name in {group.lower(), (store or "").lower()}:
            by_store.setdefault(name, []).append(group)
    rows: list[tuple[Any, ...]] = []
    for note in notes:
        own = [group for store in note.stores for group in by_store.get(store.lower(), ())]
        touched = own or [group for group, _ in groups]
        if note.kind == "partial":
            rows.append((note.kind, None, None, None, note.to_at, None))
        for group in touched if note.caveat else ():
            rows += [
                (note.kind, group, product, note.from_at, note.to_at, note.caveat)
                for product in note.products or [None]
            ]
    _insert(shop.loaded, "feed_notes", rows)


def _feeds(
    shop: Shop, notes: list[Note], ends_at: datetime, as_of: datetime
) -> Iterator[tuple[Any, ...]]:
    by_place: dict[tuple[str, str], list[Note]] = {}
    for note in notes:
        for store in note.stores or ("",):
            by_place.setdefault((note.source, store.lower()), []).append(note)
    for source, spec in shop.loaded.specs.items():
        if not spec.given and not shop.has(source):
            continue
        latest = list(_latest(shop, source, ends_at))
        named = {"", *(store.lower() for store, *_ in latest)}
        # A note on a store that has no row here holds for all.
        shared = [
            note
            for (name, store), some in by_place.items()
            if name == source and (not store or store not in named)
            for note in some
        ]
        for store, last_at, until in latest:
            own = list(dict.fromkeys([*by_place.get((source, store.lower()), ()), *shared]))
            behind = max((_day_after(as_of) - _day_after(until)).days, 0) if until else None
            plain = (
                "Read."
                if behind is None
                else f"{plural(behind, 'day')} behind the newest data."
                if behind
                else "Up to date."
            )
            own.sort(key=lambda note: not note.is_warning)
            is_warning = any(note.is_warning for note in own)
            message = " ".join([plain] * (not is_warning) + [note.message for note in own])
            yield source, store or None, last_at, until, behind, is_warning, message


def _latest(
    shop: Shop, source: str, ends_at: datetime
) -> Iterator[tuple[str, datetime | None, datetime | None]]:
    """Each store, the time of its last row, and how far that reaches."""
    span = shop.span
    if source == "transactions":
        ends = dict(zip(span.days, span.days[1:], strict=False))
        for store, last_at in shop.fetch("select store, max(last_at) from sales_days group by 1"):
            day = last_at.date()
            if span.step:
                yield store, last_at, last_at + span.step
            elif day in ends:
                after = ends[day] if span.period_days > 1 else day + timedelta(days=1)
                yield store, last_at, datetime.combine(after, datetime.min.time())
            else:
                yield store, last_at, ends_at
        return
    time = _LAST.get(source, "null::timestamp")
    closing = "is_closing and counted_at::time = time '00:00'"
    until = f"if({closing}, {time} + interval 1 day, {time})" if source == "stock" else "null"
    has_groups = any(field.name == "group_id" for field in shop.loaded.specs[source].fields)
    rows = shop.by_store(source) if has_groups else "(select '' as store)"
    found = shop.fetch(f"select store, max({time}), max({until}) from {rows} group by store")
    yield from found or [("", None, None)]


def _insert(loaded: Loaded, table: str, rows: list[tuple[Any, ...]]) -> None:
    if rows:
        columns = {f"c{n}": list(column) for n, column in enumerate(zip(*rows, strict=True))}
        loaded.connection.register("audited", pyarrow.table(columns))
        loaded.connection.execute(f"insert into {loaded.table(table)} from audited")
        loaded.connection.unregister("audited")
