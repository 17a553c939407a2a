"""CSV and its relatives."""

import csv
import os
import re
from collections import deque
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import islice
from pathlib import Path

from lmsql.ingest.grid import MAX_TITLE_ROWS, Broken, Grid, Row, find_header
from lmsql.ingest.spec import Spec
from lmsql.text import MAX_LINE_LENGTH, compression, read_lines

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n?', re.IGNORECASE)

SMALL_BYTES = 1_000_000


def small_content(path: Path) -> bytes | None:
    try:
        with open(path, "rb", buffering=0) as stream:
            return stream.readall() if os.fstat(stream.fileno()).st_size <= SMALL_BYTES else None
    except OSError:
        return None  # opening it in the usual way says why


class DelimitedFile(Grid):
    def __init__(self, path: Path, name: str, encoding: str, spec: Spec) -> None:
        self.path, self.name, self.encoding, self.quote = path, name, encoding, spec.quote
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
        start = [text for _, text in islice(self._lines(), MAX_TITLE_ROWS + 1)]
        hint = _EXCEL_HINT.fullmatch(start[0]) if start else None
        self._first_line = 2 if hint else 1
        present = [mark for mark in _DELIMITERS if any(mark in text for text in start)]
        candidates = spec.delimiter or (hint[1] if hint else present or ",")
        layouts = {mark: find_header(self._records(mark), spec) for mark in candidates}
        self.delimiter = max(layouts, key=lambda mark: layouts[mark].merit)
        self.layout = layouts[self.delimiter]
        self.form = f"{encoding} text, delimiter {self.delimiter!r}"
        # Where the comma is the decimal mark, programs choose another delimiter.
        self.usual_decimal = "." if self.delimiter == "," else None

    def rows(self) -> Iterator[Row]:
        return (row for row in self._records(self.delimiter) if row[0] > self.layout.line)

    def twin(self, path: Path, name: str) -> "DelimitedFile | None":
        """A small file that begins with the same header, for which nothing need be worked out."""
        if not self._header_bytes or not (content := small_content(path)):
            return None
        if not content.startswith(self._header_bytes) or b"\0" in content:
            return None
        try:
            content.decode()
        except UnicodeDecodeError:
            return None
        twin = copy(self)
        twin.path, twin.name = path, name
        return twin

    @cached_property
    def _header_bytes(self) -> bytes | None:
        if self.encoding != "utf-8" or self.layout.line != 1 or not self.line_end:
            return None
        header = re.match(rb"[^\r\n]+\r?\n", small_content(self.path) or b"")
        is_text = header and compression(self.path) == "none"
        return header[0] if header and is_text else None

    @cached_property
    def line_end(self) -> str | None:
        """How lines end down to the first row of data, if they all end alike."""
        lines = islice(self._lines(), self.layout.line + 1)
        ends = {text[len(text.rstrip("\r\n")) :] for _, text in lines} - {""}
        return ends.pop() if len(ends) == 1 else None

    def _lines(self) -> Iterator[tuple[int, str]]:
        return read_lines(self.path, self.name, self.encoding)

    def _records(self, delimiter: str) -> Iterator[Row]:
        lines = islice(self._lines(), self._first_line - 1, None)
        put_back: deque[tuple[int, str]] = deque()
        quote = self.quote

        def next_line() -> tuple[int, str] | None:
            return put_back.popleft() if put_back else next(lines, None)

        while first := next_line():
            number, text = first
            if not quote or quote not in text:
                if text := text.rstrip("\r\n"):
                    yield number, text.split(delimiter)
                continue
            further: list[tuple[int, str]] = []
            cells = self._split_quoted(text, iter(next_line, None), further, delimiter)
            if cells is None:
                # Only this line is at fault; those that its open quote took in are read again.
                put_back.extendleft(reversed(further))
                cause = (
                    "has a quote that is not closed where its cell ends. Double a quote inside "
                    "a cell, or set `quote: none` if this file does not quote its cells"
                )
                yield number, Broken(text.rstrip("\r\n"), cause)
            else:
                yield number, cells

    def _split_quoted(
        self,
        text: str,
        following: Iterator[tuple[int, str]],
        taken: list[tuple[int, str]],
        delimiter: str,
    ) -> list[str] | None:
        """The cells of the record that starts with `text`. Further lines used go in `taken`."""

        def lines() -> Iterator[str]:
            yield text
            length = len(text)
            for line in following:
                taken.append(line)
                if (length := length + len(line[1])) > MAX_LINE_LENGTH:
                    return
                yield line[1]

        def split(source: Iterator[str]) -> list[str] | None:
            reader = csv.reader(
                source,
                delimiter=delimiter,
                quotechar=self.quote,
                skipinitialspace=True,
                strict=True,
            )
            try:
                return next(reader)
            except csv.Error:
                return None

        cells = split(lines())
        if cells is None and not taken:  # perhaps only blanks after a closing quote
            padding = f"(?<={self.quote}) +(?={re.escape(delimiter)}|\r|$)"
            return split(iter([re.sub(padding, "", text)]))
        if cells and taken and _swallowed_rows(cells, delimiter):
            return None
        return cells


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Two stray quotes make valid CSV of the rows between them, as one long cell."""
    return len(cells) > 1 and any(
        "\n" in cell.replace("\r", "\n")
        and cell.count(delimiter) == (len(cells) - 1) * (len(f"{cell}.".splitlines()) - 1)
        and re.search(r"\d[-/.]\d\d?[-/.]\d", cell)
        for cell in cells
    )
