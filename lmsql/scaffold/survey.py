"""Looking into the user's files, and settling each source's var by what they hold."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import duckdb

from lmsql.errors import LmsqlError
from lmsql.ingest.assemble import Loaded, join_up
from lmsql.ingest.audit.feeds import audit_feeds
from lmsql.ingest.audit.notes import Note
from lmsql.ingest.audit.overlaps import OVERLAPPING, UnclearOverlap
from lmsql.ingest.codes import with_codes
from lmsql.ingest.grid import Grid
from lmsql.ingest.load import checked
from lmsql.ingest.locate import open_source
from lmsql.ingest.meaning import (
    amounts,
    calendar,
    constants,
    extras,
    ids,
    rows,
    sales,
    shape,
    shelf,
    tables,
    unused,
    when,
)
from lmsql.ingest.meaning.findings import Finding, Vars, Way, merged
from lmsql.ingest.meaning.sample import Sample
from lmsql.ingest.sources import CATALOG
from lmsql.ingest.spec import Spec, parse_spec
from lmsql.ingest.vocabulary import MARKET
from lmsql.scaffold.flags import as_flags

_RESHAPING = {"wide", "fill_down", "folder_columns", "if_empty", "file_name", "join", "date_codes"}

Step = Callable[[Sample], Iterable[Finding]]


@dataclass(frozen=True)
class Columns:
    files: str
    found: dict[str, list[str]]
    """Our name -> its headers, for every field and every feature found."""
    unused: list[str]


class Survey:
    """Starts from the vars that the flags give, with paths as typed, and completes them."""

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, files: ExitStack, given: Vars, project: Vars
    ) -> None:
        self._connection, self._files, self._project = connection, files, project
        self._given = given
        self.vars = dict(given)
        self.samples: dict[str, Sample] = {}
        self.notes: list[str] = []
        """What was decided, in words."""
        self.warnings: list[str] = []
        self._if_added: list[str] = []
        """Warnings that hold if files with the same days turn out to add up."""
        self._specs: dict[str, Spec] = {}
        self.loaded = Loaded(connection, ("memory", "main"))

    def spec(self, source: str) -> Spec:
        spec = parse_spec(source, self.vars.get(source), self._project)
        if not spec.date_codes:
            return spec
        if (key := str(spec.date_codes)) not in self._specs:
            self._specs[key] = with_codes(self._connection, spec, Path())
        return replace(spec, date_format=self._specs[key].date_format)

    def open(self, source: str) -> list[Grid]:
        opened = open_source(self._connection, self.spec(source), Path())
        return [grid for grid in self._files.enter_context(opened) if not grid.layout.is_empty]

    def settle_columns(self) -> dict[str, Columns]:
        for source in CATALOG:  # a step may add a later source, or withdraw its own
            if self.vars.get(source) and self._sample(source):
                self._join_tables(source)
                for step in self._steps(source):
                    if self.vars[source]:
                        self._take(step(self.samples[source]))
                if self.vars[source]:
                    self._take(unused.required(self.samples[source]))
                    self._take_notes(source, extras.units(self.samples[source]))
        priced = [self.samples[name] for name in ("transactions", "offers") if self._has(name)]
        if priced and "features" not in self.vars:
            self._take(extras.promotions(priced))
        for sample in priced:
            if "currency" not in self.vars:
                self._take(extras.currency(sample))
        for source in filter(self._has, CATALOG):
            self.warnings += [
                _hint(source, each) for each in unused.look_alikes(self.samples[source])
            ]
        return {name: self._write_columns(name) for name in CATALOG if self.vars.get(name)}

    def settle_rows(self) -> list[Note]:
        """Loads every source as a build would, but goes on past bad rows."""
        self._load()
        if not self.loaded.readings["transactions"]:
            return []
        own = self.vars["transactions"]
        has_groups = "group_by" in own or "group_id" in self._given["transactions"]["columns"]
        self._take(sales.sign(self.loaded))
        self._load()
        for step in (sales.reversals, sales.time_of_count, calendar.last_days):
            self._take(step(self.loaded))
        for step in (calendar.closing_counts, calendar.inclusive_ends, sales.spellings):
            self._take(step(self.loaded))
        if not has_groups:
            self._take(sales.category_from_products(self.loaded))
        self._load()
        self._take(calendar.bin_length(self.loaded, self.vars.get("bin")))
        join_up(self.loaded)
        notes = audit_feeds(self.loaded)
        if any((note.source, note.kind) == ("transactions", "added") for note in notes):
            self.warnings += self._if_added
        return notes

    def _join_tables(self, source: str) -> None:
        if len(self.samples[source].grids) < len(grids := self.open(source)):
            spec, found = self.spec(source), tables.by_header(grids)
            samples = [
                Sample(each, spec, constants.ROWS_SURVEYED, self._connection) for each in found
            ]
            self._take(tables.joins(samples) if found[1:] and not spec.joins else ())

    def _look_ahead(self, source: str) -> Sample | None:
        """A source as it stands, before its turn."""
        if source not in self.samples and self.vars.get(source):
            self._sample(source)
        return self.samples[source] if self._has(source) else None

    def _store_in_name(self, sample: Sample) -> Iterator[Finding]:
        if len(sample.grids) < 2:
            return
        others = (self._look_ahead(name) for name in ("transactions", "stock", "stores", "offers"))
        stores = {
            text
            for other in others
            if other and other is not sample
            for column in [*other.parts("group_id"), *other.parts("store_id"), *other.free(MARKET)]
            for text in column.values
        }
        for finding in tables.store_in_name(sample, stores):
            if finding.is_question:  # tills are likelier, and have always added up
                way = Way("They add up, as tills do. If each is a store:", finding.way.vars)
                self._if_added.append(_hint(sample.source, replace(finding, way=way)))
            else:
                yield finding

    def _steps(self, source: str) -> list[Step]:
        first: list[Step] = [shape.folders, shape.column_per_date, when.time_columns]
        if source != "calendar" and (days := self._look_ahead("calendar")):
            first.insert(1, partial(tables.coded_headers, calendar=days))
            first.append(partial(tables.coded_dates, calendar=days))
        first += [tables.date_in_name, when.period_labels]
        if source == "transactions":
            has_lists = any(self.vars.get(name) for name in ("offers", "stock", "products"))
            return [
                *(*first, ids.product, tables.product_in_name, shape.column_per_product),
                *(unused.required, self._store_in_name, ids.basket, shape.order_fields),
                ids.missing_marks,
                *(partial(ids.blank_products, has_other_files=has_lists), ids.groups),
                *(ids.blank_groups, ids.product_name, amounts.quantity, amounts.money),
                *(
                    amounts.price_or_total,
                    amounts.blank_quantities,
                    when.offsets,
                    rows.statuses,
                    rows.flags,
                    rows.voids,
                ),
                *([] if self.vars.get("stock") else [shelf.stock_in_sales]),
                *([] if self.vars.get("offers") else [shelf.flag_in_sales]),
            ]
        like_sales: list[Step] = []
        if sold := self.samples.get("transactions"):
            like_sales = [partial(ids.key_as_in_sales, sales=sold)]
            like_sales += [self._store_in_name, partial(ids.groups_as_in_sales, sales=sold)]
        has_stock = bool(self.vars.get("stock") or self._maps("transactions", "on_hand"))
        own: dict[str, list[Step]] = {
            "offers": [
                shelf.wide_offers,
                shelf.flag_in_offers,
                partial(shelf.stock_in_offers, has_stock=has_stock),
            ],
            "stock": [shelf.on_hand, *([] if self.vars.get("open_orders") else [shelf.on_order])],
            "products": [extras.labels],
            "stores": [extras.labels],
            "suppliers": [extras.labels],
            "calendar": [extras.door_count],
        }
        return [*first, ids.product, *like_sales, amounts.money, *own.get(source, [])]

    def _has(self, source: str) -> bool:
        return source in self.samples and bool(self.vars[source])

    def _maps(self, source: str, field: str) -> bool:
        return source in self.samples and bool(self.samples[source].mapped(field))

    def _sample(self, source: str) -> bool:
        if grids := self.open(source):
            self.samples[source] = Sample(
                grids, self.spec(source), constants.ROWS_SURVEYED, self._connection
            )
        return bool(grids)

    def _take(self, findings: Iterable[Finding]) -> None:
        for finding in list(findings):
            changes = finding.way.vars
            source = next((name for name in changes if name in CATALOG), "transactions")
            if self._overrules_a_flag(changes):
                if finding.other:
                    flags = shlex.join(as_flags(changes))
                    self.notes.append(f"{source}: {finding.seen} If your flag is a slip: {flags}")
                continue
            if finding.is_question:
                raise LmsqlError(self._question(source, finding))
            if finding.seen:
                self.notes.append(f"{source}: {finding.seen} {finding.way.meaning}".strip())
            self.vars = merged(self.vars, changes)
            for name in [name for name in changes if self._has(name)]:
                if _RESHAPING & set(changes[name]):
                    self._sample(name)
                self.samples[name].read_as(self.spec(name))

    def _take_notes(self, source: str, findings: Iterable[Finding]) -> None:
        self.notes += [f"{source}: {each.seen} {each.way.meaning}" for each in findings]

    def _overrules_a_flag(self, changes: Vars) -> bool:
        if "bin" in changes and "bin" in self._given:
            return True
        given = self._given["transactions"]["columns"]
        columns = (changes.get("transactions") or {}).get("columns", {})
        return any(field in given and given[field] != columns[field] for field in columns)

    def _question(self, source: str, finding: Finding) -> str:
        return _question(f"{self.samples[source].grids[0].name}: {finding.seen}", finding.ways)

    def _write_columns(self, source: str) -> Columns:
        """Checks the columns, and writes them all into the var so that later builds keep them."""
        spec = self.spec(source)
        files = ", ".join(spec.paths or [spec.database or ""])
        may_grow = len(spec.paths) > 1 or not all(map(os.path.isfile, spec.paths))
        if source in OVERLAPPING and may_grow:
            self.vars[source] = {**self.vars[source], "overlaps": spec.overlaps or "auto"}
        if not (grids := checked(self.open(source), spec)):
            return Columns(files, {}, [])
        layout = grids[0].layout
        own = [field.name for field in spec.fields]
        wanted = [f.name for f in spec.fields if not (f.is_asked_for or f.is_lenient)]
        wanted = [name for name in wanted if name != "is_closing"]
        found = {
            name: layout.headers(name) if name in layout.positions else []
            for name in [*own, *spec.features]
            if name in layout.positions or name in wanted
        }
        absent: dict[str, list[str]] = {name: [] for name in spec.columns}
        # Where the files call a column by different usual names, each build finds it again.
        written = {
            name: headers[0] if len(headers) == 1 else headers or None
            for name, headers in (absent | found).items()
            if name in spec.columns
            or (headers and all(_headers(grid, name) == headers for grid in grids))
        }
        order = [name for name in [*found, *written] if name in written]
        self.vars[source] = {
            **self.vars[source],
            "columns": {name: written[name] for name in order},
        }
        used = layout.places_used(spec)
        unused = [
            text for place, text in enumerate(layout.header.names) if text and place not in used
        ]
        return Columns(files, found, unused)

    def _load(self) -> None:
        """Each source whose var has changed since it was last loaded."""
        merges = self.spec("transactions").spellings
        for source in CATALOG:
            spec = replace(self.spec(source), quarantine=True, spellings=merges)
            if self.loaded.specs.get(source) != spec:
                try:
                    self.loaded.load(spec, Path())
                except UnclearOverlap as doubt:
                    ways = [
                        Way(text, {source: {"overlaps": way}}) for way, text in doubt.ways.items()
                    ]
                    raise LmsqlError(_question(doubt.seen, ways)) from None


def _question(seen: str, ways: Iterable[Way]) -> str:
    lines = [f"  {way.meaning}\n    {shlex.join(as_flags(way.vars))}" for way in ways]
    return "\n".join([f"{seen} Run init again, and add one of:", *lines])


def _hint(source: str, finding: Finding) -> str:
    flags = shlex.join(as_flags(finding.way.vars))
    return f"{source}: {finding.seen} {finding.way.meaning} {flags}"


def _headers(grid: Grid, name: str) -> list[str]:
    return grid.layout.headers(name) if name in grid.layout.positions else []
