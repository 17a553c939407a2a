"""The headings and subtotals of a report that is grouped by product, store or day."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from operator import itemgetter
from typing import Any

from lmsql.ingest.cells import BadValue, is_blank
from lmsql.ingest.grid import Broken, Grid

_NEARLY_ALL = 0.9


def subtotal_lines(grid: Grid, readers: Mapping[str, Callable[[Any], Any]]) -> set[int]:
    """Rows with no product or date, whose quantity is that of the rows down or up to the next such.

    One such row may be a slip. A report has several, and nearly all add up.
    """
    positions = grid.layout.positions

    def value(name: str, cells: Any) -> Any:
        with suppress(BadValue, IndexError):
            return readers[name](itemgetter(*positions[name])(cells))
        return None

    total, marks, headings = 0.0, [], set()
    for line, cells in grid.rows():
        if isinstance(cells, Broken):
            continue
        units, day = value("quantity", cells), value("sold_at", cells)
        if day and value("product_id", cells):
            total += units or 0
        elif units:
            marks.append((line, total, units))
        elif not day and sum(not is_blank(cell) for cell in cells) == 1:
            headings.add(line)
    edges = {round(edge, 2) for edge in (0, total, *(so_far for _, so_far, _ in marks))}
    sums = {
        line
        for line, so_far, units in marks
        if {round(so_far + units, 2), round(so_far - units, 2)} & edges
    }
    if len(sums) < max(2, _NEARLY_ALL * len(marks)):
        return set()
    return sums | (headings if len(headings) > 1 else set())
