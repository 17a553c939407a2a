"""Sales that stand in several tables, or whose product, store or date stands outside their rows."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from itertools import combinations, islice, pairwise
from pathlib import PurePath
from typing import Any

from lmsql.ingest.cells import read_text
from lmsql.ingest.file_names import DATE_IN_NAME, parts_of_name, pattern_of, places_in, series_of
from lmsql.ingest.grid import Broken, Grid
from lmsql.ingest.groups import part_names
from lmsql.ingest.loaded.spellings import spelling_key
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.meaning.words import NOT_A_QUANTITY
from lmsql.ingest.periods import time_part
from lmsql.ingest.times import some_reading
from lmsql.ingest.vocabulary import DATE, MARKET, header_key

_STORE_WORD = re.compile(
    r"(?<![a-z])(store|shop|branch|outlet|location|filiale?|magasin|tienda)(e?s|n)?(?![a-z])",
    re.IGNORECASE,
)


def by_header(grids: Sequence[Grid]) -> list[list[Grid]]:
    tables = defaultdict(list)
    for grid in grids:
        tables[frozenset(map(header_key, grid.layout.header.names))].append(grid)
    return list(tables.values())


def joins(tables: Sequence[Sample]) -> Iterator[Finding]:
    """The longest table is the lines. Each other must have one row for each value of a column."""
    if sum(not table.layout.problems for table in tables) > 1:
        return  # the same table under other headers
    lines = max(tables, key=lambda table: table.counts(table.columns[0]).total())
    known, left, links = [lines], [table for table in tables if table is not lines], []
    while found := [(other, key) for other in left if (key := _key(known, other))]:
        other, (own, theirs) = found[0]
        link = {"path": _path(other), "by": own.header}
        links.append(link | ({} if own.header == theirs.header else {"to": theirs.header}))
        known.append(other)
        left.remove(other)
    if not left:
        named = " and ".join(f"{link['path']} by {link['by']!r}" for link in links)
        yield Finding(
            f"The files are different tables. Each row of {_path(lines)} finds its row in {named}.",
            lines.way("They are joined.", path=_path(lines), join=links),
        )


def coded_headers(sample: Sample, calendar: Sample) -> Iterator[Finding]:
    time = sample.mapped(sample.spec.time_field)
    if {"wide", "date_format", "date_codes"} & set(sample.settings) or (time and time.is_dates):
        return
    headers = {column.header for column in sample.columns}
    for column, link in _codes(calendar) if sample.spec.time_field else ():
        if len(headers & column.values.keys()) >= constants.FEWEST_SPREAD:
            yield Finding(
                f"There is a column for each {column} of the calendar.",
                sample.way("Each cell is a row, with that date.", wide="dates", date_codes=link),
            )
            return


def coded_dates(sample: Sample, calendar: Sample) -> Iterator[Finding]:
    name = sample.spec.time_field
    own = sample.parts(name)
    is_dated = len(own) > 1 or any(each.is_dates and not each.is_numeric for each in own)
    if not name or is_dated or {"date_format", "date_codes"} & set(sample.settings):
        return
    for column, link in _codes(calendar):
        namesakes = [c for c in sample.free() if header_key(c.header) == header_key(column.header)]
        for coded in own or [*namesakes, *sample.free(DATE)]:
            known = sum(n for text, n in coded.values.items() if text in column.values)
            is_alike = coded in namesakes or header_key(coded.header) == header_key(column.header)
            # Small numbers are in any column of the calendar by chance.
            is_telling = is_alike or time_part(coded.header) == time_part(column.header)
            if known >= constants.NEARLY_ALL * coded.values.total() > 0 and (
                is_telling or not coded.is_numeric or coded.is_dates
            ):
                yield Finding(
                    f"{coded} holds the codes in {column} of the calendar.",
                    sample.way(
                        "Each is read as its first day.",
                        columns={name: coded.header},
                        date_codes=link,
                    ),
                )
                return


def date_in_name(sample: Sample) -> Iterator[Finding]:
    time = sample.spec.time_field
    is_needed = any(field.name == time and field.required for field in sample.spec.fields)
    if not is_needed or sample.mapped(time) or "file_name" in sample.settings:
        return
    if all(DATE_IN_NAME.search(grid.name) for grid in sample.grids):
        in_stem = all(DATE_IN_NAME.search(PurePath(grid.name).name) for grid in sample.grids)
        way = sample.way("It is their date.", file_name="*{date}*" if in_stem else "*{date}*/*")
        yield Finding("No column holds dates, but each file's name has one.", way)


def product_in_name(sample: Sample) -> Iterator[Finding]:
    """Files with no product, that run side by side in time."""
    if sample.mapped("product_id") or not sample.is_open("product_id") or sample.spec.file_name:
        return
    numbers = [c for c in sample.free() if c.is_numeric and not NOT_A_QUANTITY.fits(c.header)]
    pattern = pattern_of([grid.name for grid in sample.grids], "product")
    if (
        pattern
        and len(numbers) < constants.FEWEST_SPREAD
        and _share(sample, sample.spec.time_field)
    ):
        yield Finding(
            "No column names a product, and the files have the same dates.",
            sample.way("Each file is the product that it is named for.", file_name=pattern),
        )


def store_in_name(sample: Sample, stores: Collection[str]) -> Iterator[Finding]:
    """`stores` are those of other sources. Without such evidence the finding is only a question."""
    headers = [column.header for column in sample.parts("group_id")]
    if not sample.is_open("group_id") or set(part_names(headers)) - {"category"}:
        return
    names = [grid.name for grid in sample.grids]
    pattern = None if sample.free(MARKET) or len(names) < 2 else pattern_of(names, "store")
    if not pattern or (sample.spec.file_name or "*{date}*") != "*{date}*":
        return
    labels = {(parts_of_name(pattern, name) or {}).get("store", "") for name in names}
    keys = set(map(spelling_key, labels))
    is_known = 2 * len(keys & set(map(spelling_key, stores))) > len(keys)
    folder = PurePath(names[0]).parts[-len(PurePath(pattern).parts) - 1 :][0]
    # A folder called shop may be the project's, but one called stores holds stores.
    is_named = (
        bool(_STORE_WORD.search(pattern.replace("{store}", "")))
        or (folder.lower().endswith(("s", "n")) and bool(_STORE_WORD.fullmatch(folder)))
        or all(map(_STORE_WORD.search, labels))
    )
    way = sample.way("Each file is the store that it is named for.", file_name=pattern)
    seen = f"No column names a store, and the files are named {', '.join(sorted(labels)[:3])}."
    if is_known or (is_named and sample.source == "transactions" and _share(sample, "sold_at")):
        yield Finding(seen, way)
    elif (
        sample.source == "transactions"
        and not any(map(places_in, names))
        and _share(sample, "product_id")
    ):
        yield Finding(seen, way, is_question=True)


def _key(known: Sequence[Sample], other: Sample) -> tuple[Column, Column] | None:
    stem = header_key(PurePath(other.grids[0].name).stem)[:4]
    for table, theirs in ((table, column) for column in other.columns for table in known):
        if not theirs.header or (
            len(theirs.values) < constants.NEARLY_ALL * len(other) and len(other.grids) == 1
        ):
            continue
        key = header_key(theirs.header)
        for own in (column for column in table.columns if column.values):
            name = header_key(own.header)
            is_namesake = name == key != "id"
            is_its_id = theirs is other.columns[0] and stem in name and name != key
            if is_namesake or (is_its_id and len(own.values) < len(table)):
                values, rows = other.counts(theirs), table.counts(own)
                found = sum(n for text, n in rows.items() if text in values)
                is_unique = (
                    max(values.values()) <= len(other.grids)
                    or len(values) >= constants.NEARLY_ALL * values.total()
                )
                if is_unique and found >= constants.NEARLY_ALL * rows.total():
                    return own, theirs
    return None


def _path(table: Sample) -> Any:
    """A glob for dated files, so that tomorrow's is read too."""
    names = list(dict.fromkeys(grid.name.partition(", sheet ")[0] for grid in table.grids))
    if len(set(map(series_of, names))) == 1 and "*" in series_of(names[0]):
        start = series_of(names[0]).partition("*")[0]
        if "/" not in names[0][len(start) :] and not start.endswith("/"):
            return f"{names[0][: len(start)]}[0-9]*"
    return names[0] if len(names) == 1 else names


def _codes(calendar: Sample) -> Iterator[tuple[Column, dict[str, Any]]]:
    """The columns each of whose values stands for one stretch of days, with the setting for it."""
    dates = [*calendar.parts("date"), *calendar.free()]
    day = next((each for each in dates if each.is_dates and not each.is_numeric), None)
    if not day or not calendar.spec.paths:
        return
    times = [some_reading(text, calendar.spec.date_format) for text in day.texts]
    for column in calendar.columns:
        if column is day or not column.header or len(column.values) < constants.FEWEST_PERIODS:
            continue
        seen: dict[str, list[datetime]] = defaultdict(list)
        for text, time in zip(column.texts, times, strict=True):
            if text and time:
                seen[text].append(time)
        if all(
            len(set(own)) <= constants.LONGEST_CODE_DAYS for own in seen.values()
        ) and _is_in_runs(column, times):
            paths = calendar.spec.paths
            path = paths[0] if len(paths) == 1 else list(paths)
            yield column, {"path": path, "by": column.header, "date": day.header}


def _is_in_runs(column: Column, times: Sequence[datetime | None]) -> bool:
    """A weekday comes back. A week's code does not."""
    first_rows = dict(zip(times[::-1], column.texts[::-1], strict=True))
    texts = [first_rows[time] for time in dict.fromkeys(times) if time]
    changes = sum(one != other for one, other in pairwise(texts))
    return changes < len(set(texts))


def _share(sample: Sample, field: str) -> bool:
    """Whether some two of the first files have a value of this field in common."""
    if not (column := sample.mapped(field)):
        return False
    found = []
    for grid in sample.grids[: constants.FILES_SAMPLED]:
        rows = (cells for _, cells in islice(grid.whole_rows(), constants.ROWS_CHECKED))
        cells = (
            row[column.place]
            for row in rows
            if not isinstance(row, Broken) and len(row) > column.place
        )
        found.append(
            {text.split()[0] if column.is_dates else text for text in map(read_text, cells) if text}
        )
    return any(one & other for one, other in combinations(found, 2))
