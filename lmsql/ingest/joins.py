"""The setting `join`: each line with the columns of its order or product, from another file."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

from lmsql.errors import DataError, did_you_mean
from lmsql.ingest.cells import is_blank, read_key, show
from lmsql.ingest.grid import Broken, Grid, Row
from lmsql.ingest.reshape import View, too_long
from lmsql.ingest.settings import Link
from lmsql.ingest.spec import Spec


class Lookup:
    """The other file, held whole. Where several files have a key, the last one's row is used."""

    def __init__(self, grids: Sequence[Grid], link: Link) -> None:
        self.link, self.name = link, ", ".join(link.paths)
        self.names: list[str] = []
        self.rows: dict[str | None, Sequence[Any]] = {}
        for grid in (grid for grid in grids if not grid.layout.is_empty):
            key = place_of(grid, link.to, "join")
            header = grid.layout.header
            self.names = self.names or [n for n in header.names if n and n != header.names[key]]
            places = [place_of(grid, name, "join") for name in self.names]
            own: dict[str | None, Sequence[Any]] = {}
            for line, cells in grid.whole_rows():
                if isinstance(cells, Broken) or len(cells) <= max([key, *places]):
                    continue  # its lines will be bad rows, for want of it
                if not all(map(is_blank, cells[len(header.names) :])):
                    continue
                row, text = tuple(cells[place] for place in places), read_key(cells[key])
                if text and own.setdefault(text, row) != row:
                    raise DataError(
                        f"{grid.where(line)}: {show(text)} is in the column {link.to!r} twice, "
                        "with different values. `join` needs a column that names each row once."
                    )
            self.rows |= own


def place_of(grid: Grid, name: str, setting: str) -> int:
    header = grid.layout.header
    if not (places := header.named(name)):
        hint = did_you_mean(name, header.names) or f" It has {header.listing()}."
        raise DataError(f"{grid.name} has no column {name!r}, which `{setting}` needs.{hint}")
    return places[0]


class Joined(View):
    def __init__(self, inner: Grid, lookup: Lookup, spec: Spec) -> None:
        header, file = inner.layout.header, PurePath(lookup.link.paths[0])
        stem = file.stem.rstrip("*_- ") or file.parent.name
        added = [f"{stem}.{name}" if header.named(name) else name for name in lookup.names]
        super().__init__(inner, [*header.names, *added], spec)
        self._lookup, self._key = lookup, place_of(inner, lookup.link.by, "join")
        self.form += f", joined to {lookup.name}"

    def rows(self) -> Iterator[Row]:
        lookup = self._lookup
        for line, cells in self._inner_rows():
            if not isinstance(cells, list):
                is_text = isinstance(cells, Broken) or len(cells) <= 1  # perhaps a footer
                yield line, cells if is_text else too_long(cells)
            elif (key := read_key(cells[self._key])) in lookup.rows:
                yield line, [*cells, *lookup.rows[key]]
            elif key:
                yield line, Broken(key, f"is no {lookup.link.to!r} in {lookup.name}")
            else:
                yield line, [*cells, *[None] * len(lookup.names)]
