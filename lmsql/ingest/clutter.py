"""Rows that hold no data: empty ones, rules, repeated headers, totals and footers."""

import math
import re
from collections.abc import Sequence
from typing import Any

import duckdb

from lmsql.ingest.cells import fold, is_blank, trim
from lmsql.ingest.grid import Layout
from lmsql.quoting import identifier, literal

_TOTAL_WORD = (
    r"(?:(?:grand|sub|overall|sous)[- ]?)?(?:totals?|totaal|totale[sn]?|totaux|totalt|sum|summe|"
    r"suma|somme|gesamt(?:summe|ergebnis)?|zwischensumme|razem|итого|合计|合計)"
)
_TOTAL_ALONE = re.compile(rf"\W*{_TOTAL_WORD}(?: general)?\W*")
_TOTAL_PHRASE = re.compile(rf"\W*{_TOTAL_WORD}\b.*|.*\b{_TOTAL_WORD}\W*")
_FOOTER = re.compile(
    r"#.*|\(?\d+ (?:rows?|records?|lines?)\b.*|\W*(?:end of|generated|exported|printed|created|"
    r"report|page \d|source:|notes?:|confidential|erstellt)(?!\w\w).*"
)


def clutter_kind(
    cells: Sequence[Any], layout: Layout, keys: Sequence[str], at_foot: bool
) -> str | None:
    """What an unreadable row is, if it is not meant as data.

    `keys` are the required fields, which every row of data has.
    """
    filled = [fold(trim(str(cell))) for cell in cells if not is_blank(cell)]
    if not filled:
        return "an empty row"
    if all(re.fullmatch(r"[-=_+ ]{2,}", text) for text in filled):
        return "a ruled line"
    if filled == [fold(name) for name in layout.header.names if name]:
        return "the header again"
    if at_foot and len(filled) == 1 and _FOOTER.fullmatch(filled[0][:500]):
        return "a footer"
    keyed = {name: _texts(cells, layout.positions[name]) for name in keys}
    products = keyed.pop("product_id", [])
    others = [text for texts in keyed.values() for text in texts]
    when = [
        text for name in ("sold_at", "valid_from", "counted_at") for text in keyed.get(name, ())
    ]
    if when and _TOTAL_PHRASE.fullmatch(when[0][:500]):
        is_total = True
    elif products:
        # Total is also a brand, so there it counts only alone, at the foot and without a date.
        is_total = at_foot and not others and bool(_TOTAL_ALONE.fullmatch(" ".join(products)))
    else:
        labelled = any(_TOTAL_PHRASE.fullmatch(text[:500]) for text in others or filled)
        is_total = labelled and len(others) <= 1
    return "a totals row" if is_total else None


def is_total_label(text: str) -> bool:
    return len(text) < 50 and bool(_TOTAL_ALONE.fullmatch(fold(text)))


def lacks_keys(cells: Sequence[Any], layout: Layout, keys: Sequence[str]) -> bool:
    return not any(_texts(cells, layout.positions[name]) for name in keys)


def skip_dated_totals(connection: duckdb.DuckDBPyConnection, table: str) -> None:
    """Totals that have a date read as sales. They show by their name and their sum together."""
    for column in ("product_id", "group_id"):
        ids = connection.execute(f"select distinct {column} from {table}").fetchall()
        labels = [text for (text,) in ids if text and re.fullmatch(_TOTAL_WORD, text.lower())]
        if not labels:
            continue
        is_total = f"coalesce({column} in ({', '.join(map(literal, labels))}), false)"
        [(totals, rest, n_totals, n_rest)] = connection.execute(
            f"""select sum(quantity) filter ({is_total}), sum(quantity) filter (not {is_total}),
                       count(*) filter ({is_total}), count(*) filter (not {is_total})
                from {table} where _error is null"""
        ).fetchall()
        if 0 < n_totals < n_rest and math.isclose(totals, rest, rel_tol=1e-9):
            others = connection.sql(f"select * exclude (_error, _file) from {table}").columns
            connection.execute(
                f"""update {table}
                    set {", ".join(f"{identifier(name)} = null" for name in others)},
                        _error = 'skipped: a totals row, with the {column} ' || {column}
                    where {is_total} and _error is null"""
            )


def _texts(cells: Sequence[Any], places: Sequence[int]) -> list[str]:
    present = (cells[place] for place in places if place < len(cells))
    return [fold(trim(str(cell))) for cell in present if not is_blank(cell)]
