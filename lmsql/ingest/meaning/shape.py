"""Files whose rows are not one record each."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, pairwise

from lmsql.ingest.clutter import is_total_label
from lmsql.ingest.meaning import constants
from lmsql.ingest.meaning.findings import Finding, Way, merged
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.meaning.when import label_finding
from lmsql.ingest.meaning.words import NOT_A_QUANTITY, STATUS, UNDONE_COLUMN
from lmsql.ingest.periods import is_month_name, time_part, year_and_number
from lmsql.ingest.reshape import folder_columns
from lmsql.ingest.spec import WIDE_HEADERS
from lmsql.ingest.times import some_reading
from lmsql.ingest.vocabulary import CATEGORY, DATE, MARKET, QUANTITY, UNITS_OR_MONEY

_LABEL = re.compile(r"([^\W\d_]{1,7})[-_. ]*\d{1,4}")


def folders(sample: Sample) -> Iterator[Finding]:
    names = folder_columns(sample.grids[0].name)
    unread = [name for name in names if not sample.layout.header.named(name)]
    if (time := sample.mapped(sample.spec.time_field)) and time.is_dates:
        unread = [name for name in unread if not time_part(name) and not DATE.fits(name)]
    differ = len({str(folder_columns(grid.name)) for grid in sample.grids}) > 1
    if unread and differ and "folder_columns" not in sample.settings:
        yield Finding(
            f"The folders name the {' and '.join(unread)} of their files.",
            sample.way("Each is read as a column.", folder_columns=True),
            sample.way("They are ignored.", folder_columns=False),
        )


def column_per_date(sample: Sample) -> Iterator[Finding]:
    time = sample.spec.time_field
    if "wide" in sample.settings or not time or not sample.is_open(time):
        return
    headers = [column.header for column in sample.columns]
    dates = [text for text in headers if some_reading(text, sample.spec.date_format)]
    labels = [text for text in headers if year_and_number(text)] or _numbered(headers)
    labels = labels or [text for text in headers if some_reading(f"1 {text}")]
    months = list(filter(is_month_name, headers))
    years = [column for column in sample.free() if time_part(column.header) == "year"]
    spread = max(dates, labels, months if years else [], key=len)
    has_time = (own := sample.mapped(time)) and own.is_dates
    if len(spread) < constants.FEWEST_SPREAD or has_time:
        return
    way = sample.way("Each cell is read as a row.", wide="dates")
    if spread is months:
        columns = {time: [years[0].header, WIDE_HEADERS["dates"]]}
        way = sample.way(way.meaning, wide="dates", columns=columns)
    seen = f"There is a column for each date, from {spread[0]!r} to {spread[-1]!r}."
    unit = "Week" if any(time_part(text) == "week" for text in headers) else spread[0]
    label = label_finding(sample, unit, spread)
    if label and label.is_question:
        yield label  # once answered, the headers are dates
        return
    if label:
        way = Way(f"{way.meaning} {label.way.meaning}", merged(way.vars, label.way.vars))
    yield Finding(seen, way)


def column_per_product(sample: Sample) -> Iterator[Finding]:
    time = sample.spec.time_field
    if "wide" in sample.settings or not sample.mapped(time) or not sample.is_open("product_id"):
        return
    if sample.source != "transactions" or sample.mapped("product_id"):
        return
    keys, units = sample.keys("group_id", time), sample.parts("quantity")
    if len(set(keys)) < constants.ALL_BUT_SLIPS * len(keys):
        return
    numeric = [each for each in sample.free() if each.is_numeric and not _is_of_date(sample, each)]
    counts = [
        *units,
        *(c for c in numeric if QUANTITY.fits(c.header) or UNITS_OR_MONEY.fits(c.header)),
    ]
    products = [c for c in numeric if c not in counts and not NOT_A_QUANTITY.fits(c.header)]
    # A total shows which columns are products, whatever they are called.
    for total in [*units, *numeric]:
        others = [each for each in numeric if each is not total]
        for parts in ([each for each in products if each is not total], others):
            if len(parts) >= 2 and _adds_up(parts, total):
                counts, products = [], parts
    if len(products) >= (constants.FEWEST_SPREAD if counts else 2) and not (counts and units):
        listed = [each.header for each in products]
        unused = [each for each in sample.free() if each not in products]
        is_all = not units and all(is_total_label(each.header) for each in unused)
        left = ", ".join(str(each) for each in numeric if each not in products)
        settings = {"wide": "products" if is_all else listed}
        yield Finding(
            f"There is a column for each product, from {products[0]} to {products[-1]}"
            f"{f', but not {left}' if left else ''}.",
            sample.way("Each cell is read as units sold.", **settings),
        )


def _is_of_date(sample: Sample, column: Column) -> bool:
    """The number of the row's year, month, week, day or weekday."""
    time = sample.parts(sample.spec.time_field)[0]
    rows = list(zip(time.texts, column.numbers, strict=True))[: constants.VALUES_JUDGED]
    pairs = [(day, n) for text, n in rows if (day := some_reading(text, sample.spec.date_format))]
    return bool(pairs) and any(
        all(int(day.strftime(part)) + shift == number for day, number in pairs)
        for part, shift in (("%Y", 0), ("%m", 0), ("%V", 0), ("%d", 0), ("%u", 0), ("%u", -1))
    )


def _adds_up(parts: Sequence[Column], total: Column) -> bool:
    rows = zip(total.numbers, *(part.numbers for part in parts), strict=True)
    fits = [
        math.isclose(whole, sum(filter(None, cells)), abs_tol=0.01 * len(parts))
        for whole, *cells in islice(rows, constants.VALUES_JUDGED)
        if whole
    ]
    return bool(fits) and sum(fits) >= constants.NEARLY_ALL * len(fits)


def order_fields(sample: Sample) -> Iterator[Finding]:
    """Fields that stand only on the first line of an order, or of a block of a pivot table."""
    time, product = sample.mapped(sample.spec.time_field), sample.mapped("product_id")
    if "fill_down" in sample.settings or not time or not product or sample.spec.wide:
        return
    rows = [row for row, text in enumerate(product.texts) if text]
    basket = sample.mapped("basket_id")
    later = {row for row in rows[1:] if not time.texts[row]}
    if not later and basket:
        later = {b for a, b in pairwise(rows) if basket.texts[b] in ("", basket.texts[a])}
    first = [row for row in rows if row not in later]
    # Subtotals lack a date too, but what they name was never sold under one.
    if {product.texts[row] for row in later}.isdisjoint(product.texts[row] for row in first):
        later = later if len(later) >= constants.LATER_LINES * len(rows) else set()
    of_order = [
        column
        for column in sample.columns
        if later
        and column.header
        and column.values
        and _share_filled(column, later) < 1 - constants.ALL_BUT_SLIPS
    ]
    anchors = [
        column for column in of_order if _share_filled(column, first) > constants.ALL_BUT_SLIPS
    ]
    sets = [[column.header] for column in _block_labels(sample, rows)]
    # A few missing dates alone are bad rows, not a layout.
    if anchors and (anchors != [time] or len(later) >= constants.LATER_LINES * len(rows)):
        used = [each for each in of_order if _matters(sample, each) and [each.header] not in sets]
        together = used if set(used) & set(anchors) else [anchors[0], *used]
        sets += [[column.header for column in together]] if used else []
    if sets:
        names = ", ".join(repr(name) for names in sets for name in names)
        yield Finding(
            f"Only the first line of each order or block has {names}.",
            sample.way("They hold for the lines that follow it.", fill_down=sets),
            sample.way("The following lines have none.", fill_down=[]),
        )


def _block_labels(sample: Sample, rows: list[int]) -> Iterator[Column]:
    for column in [*sample.parts("group_id"), *sample.free(MARKET), *sample.free(CATEGORY)]:
        texts = [column.texts[row] for row in rows]
        labels = list(filter(None, texts))
        is_sparse = (
            len(labels) >= 2 and texts[0] and len(labels) < constants.HEADING_SHARE * len(texts)
        )
        # Each label differs from the one before. By chance that is rare only if there are many.
        is_heading = all(one != other for one, other in pairwise(labels))
        if (
            is_sparse
            and is_heading
            and (len(labels) > constants.FEWEST_CASES or len(set(labels)) == len(labels))
        ):
            yield column


def _share_filled(column: Column, rows: Collection[int]) -> float:
    return sum(bool(column.texts[row]) for row in rows) / len(rows)


def _matters(sample: Sample, column: Column) -> bool:
    own = (sample.spec.time_field, "basket_id", "group_id")
    is_mapped = any(column in sample.parts(field) for field in own)
    return is_mapped or any(role.fits(column.header) for role in (MARKET, STATUS, UNDONE_COLUMN))


def _numbered(headers: list[str]) -> list[str]:
    """d_1, d_2, ... or Week 1, Week 2, ..."""
    stems = {text: found[1].lower() for text in headers if (found := _LABEL.fullmatch(text))}
    for stem, _ in Counter(stems.values()).most_common(1):
        if stem in ("d", "w", "m", "p", "period") or time_part(stem):
            return [text for text in stems if stems[text] == stem]
    return []
