"""Files whose rows are not one record each."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import pairwise

from lmsql.ingest.meaning.findings import Finding, Way, merged
from lmsql.ingest.meaning.sample import Column, Sample
from lmsql.ingest.meaning.when import label_finding
from lmsql.ingest.meaning.words import NOT_A_QUANTITY, STATUS, UNDONE_COLUMN
from lmsql.ingest.periods import is_month_name, time_part, year_and_number
from lmsql.ingest.reshape import folder_columns
from lmsql.ingest.spec import WIDE_HEADERS
from lmsql.ingest.times import some_reading
from lmsql.ingest.vocabulary import CATEGORY, DATE, MARKET, QUANTITY, UNITS_OR_MONEY

_FEWEST_SPREAD = 3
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
    if len(spread) < _FEWEST_SPREAD or has_time:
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
    if sample.source != "transactions" or sample.mapped("product_id") or sample.mapped("quantity"):
        return
    keys, free = sample.keys("group_id", time), sample.free()
    if len(set(keys)) < 0.99 * len(keys) or sample.free(QUANTITY) or sample.free(UNITS_OR_MONEY):
        return
    products = [each for each in free if each.is_numeric and not NOT_A_QUANTITY.fits(each.header)]
    if len(products) >= 2:
        listed = [each.header for each in products]
        others = [
            each for each in free if each not in products and "total" not in str(each).lower()
        ]
        yield Finding(
            f"There is a column for each product, from {products[0]} to {products[-1]}.",
            sample.way("Each cell is read as units sold.", wide=listed if others else "products"),
        )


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
    of_order = [
        column
        for column in sample.columns
        if later and column.header and column.values and _share_filled(column, later) < 0.02
    ]
    anchors = [column for column in of_order if _share_filled(column, first) > 0.98]
    sets = [[column.header] for column in _block_labels(sample, rows)]
    # A few missing dates alone are bad rows, not a layout.
    if anchors and (anchors != [time] or len(later) >= 0.2 * len(rows)):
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
        is_sparse = len(labels) >= 2 and texts[0] and len(labels) < 0.4 * len(texts)
        # Each label differs from the one before. By chance that is rare only if there are many.
        is_heading = all(one != other for one, other in pairwise(labels))
        if is_sparse and is_heading and (len(labels) > 10 or len(set(labels)) == len(labels)):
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
