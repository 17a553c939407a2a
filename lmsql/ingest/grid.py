"""A file, sheet or table seen as a header and rows of cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lmsql.errors import DataError
from lmsql.ingest.cells import is_blank
from lmsql.ingest.headers import Header, Positions, match_columns
from lmsql.ingest.spec import Spec

MAX_TITLE_ROWS = 100


@dataclass(frozen=True)
class Broken:
    """Stands for the cells of a line that cannot be split into any."""

    text: str
    cause: str


Row = tuple[int, Sequence[Any] | Broken]
"""The line number, and the cells."""
Title = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Layout:
    header: Header
    positions: Positions
    problems: Sequence[str] = ()
    line: int = 0
    titles: Sequence[Title] = ()

    @property
    def is_empty(self) -> bool:
        return not self.header.names and not self.problems

    @property
    def merit(self) -> tuple[bool, int, int]:
        """Ranks the candidates for a header, so that an error speaks of the likeliest."""
        return not self.problems, len(self.positions), sum(map(bool, self.header.names))

    def headers(self, name: str) -> list[str]:
        return [self.header.names[place] for place in self.positions[name]]

    def places_used(self, spec: Spec) -> set[int]:
        named = (place for _, name in spec.other_headers for place in self.header.named(name))
        return {*named, *(place for places in self.positions.values() for place in places)}


class Grid(ABC):
    name: str
    """As messages give it."""
    layout: Layout
    form: str
    """The format and dialect, in words."""
    unit = "line"
    may_have_clutter = True
    """Made for people to read, so it may have titles and totals."""
    usual_decimal: str | None = None
    """How to read 1.234 when no other value tells."""
    origin: Path | None = None
    """The file on disk that it came from, for when that was saved."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows below the header, from the start each time."""

    def whole_rows(self) -> Iterator[Row]:
        """Likewise, but sure to have the cells of columns that are not used."""
        return self.rows()

    def where(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def cells(self, places: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """The line and value of every cell at these places, in rows wide enough to have them."""
        last = max(places)
        for line, cells in self.rows():
            if not isinstance(cells, Broken) and len(cells) > last:
                for place in places:
                    yield line, cells[place]

    def check_header(self) -> None:
        if self.layout.problems:
            where = self.where(self.layout.line) if self.layout.line else self.name
            problems = "\n".join(f"  - {problem}" for problem in self.layout.problems)
            raise DataError(f"{where} has the columns {self.layout.header.listing()}:\n{problems}")


def layout_of(
    names: Sequence[Any], spec: Spec, line: int = 0, titles: Sequence[Title] = ()
) -> Layout:
    header = Header(names)
    return Layout(header, *match_columns(header, spec), line, titles)


def find_header(rows: Iterable[Row], spec: Spec) -> Layout:
    """The first row that names the source's columns, or else the row that comes nearest."""
    above: list[Title] = []
    candidates = []
    for line, cells in islice(rows, MAX_TITLE_ROWS + 1):
        names = [cells.text] if isinstance(cells, Broken) else cells
        if not all(map(is_blank, names)):
            candidates.append(layout_of(names, spec, line, tuple(above)))
            # "Date,1 March 2024" above a calendar's header is a title, though it names a column.
            if not candidates[-1].problems and not _is_caption(candidates[-1]):
                return candidates[-1]
        above.append((line, names))
    return max(candidates, key=lambda layout: layout.merit, default=Layout(Header([]), {}))


def _is_caption(layout: Layout) -> bool:
    names = list(filter(None, layout.header.names))
    return len(names) == 1 or (len(names) == 2 and any(map(str.isdigit, names[1])))
