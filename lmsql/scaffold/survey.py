"""From the flags of `init` and the headers of the user's files to the sources' vars."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb

from lmsql.errors import OptionError, did_you_mean
from lmsql.ingest.cells import is_missing
from lmsql.ingest.grid import Grid, layout_of
from lmsql.ingest.headers import Header
from lmsql.ingest.load import checked
from lmsql.ingest.locate import open_source
from lmsql.ingest.sources import SOURCES
from lmsql.ingest.spec import Spec, parse_spec
from lmsql.ingest.vocabulary import COUNT_WORDS

ALL_SOURCES = ""
_MONEY_WORDS = ("sales", "amount", "total", "value")
_VALUES_JUDGED = 1_000


@dataclass(frozen=True)
class Survey:
    settings: dict[str, Any]
    """The source's var."""
    columns: dict[str, list[str]]
    """Our name -> its headers, for every field and every feature found."""
    unused: list[str]


def parse_maps(
    maps: Sequence[str], sources: Sequence[str], features: Sequence[str]
) -> dict[str, dict[str, str]]:
    """Source (or ALL_SOURCES) -> our name -> the text after the equals sign."""
    parsed: dict[str, dict[str, str]] = {source: {} for source in (ALL_SOURCES, *sources)}
    for text in maps:
        target, equals, headers = text.partition("=")
        source, name = split_source(target.strip(), ".", sources)
        if not equals:
            raise OptionError(f"--map {text}: write it as NAME=HEADER, like sold_at=Date.")
        meant = [source] if source else sources
        known = [*dict.fromkeys(f.name for each in meant for f in SOURCES[each]), *features]
        if name not in known:
            hint = did_you_mean(name, known) or f" Columns: {', '.join(known)}."
            raise OptionError(
                f"--map {text}: lmsql has no column {name!r} in {', '.join(meant)}.{hint} "
                "Our name goes first; name a feature with --feature."
            )
        if parsed[source].setdefault(name, headers) != headers:
            raise OptionError(f"--map gives {target} twice. Join headers with a comma: A,B.")
    return parsed


def split_source(text: str, mark: str, sources: Sequence[str]) -> tuple[str, str]:
    """`offers.price` as the source and the rest. Without a source's name it is for all."""
    prefix, found, rest = text.partition(mark)
    source = prefix.replace("-", "_")
    if not found or source not in SOURCES:
        return ALL_SOURCES, text
    if source not in sources:
        raise OptionError(
            f"{text!r} is about {source}, but --{source.replace('_', '-')} is not given."
        )
    return source, rest


def survey_source(
    name: str,
    settings: Mapping[str, Any],
    maps: Mapping[str, Mapping[str, str]],
    project: Mapping[str, Any],
) -> Survey:
    """`settings` is the source's var as far as the flags give it, with paths as typed."""
    spec = parse_spec(name, settings, project)
    known = (*(field.name for field in spec.fields), *spec.features)
    wanted = {key: text for key, text in maps[ALL_SOURCES].items() if key in known}
    # A map for all sources must fit transactions. Another source takes it if it has the header.
    binding = {*maps[name], *(known[: len(spec.fields)] if name == "transactions" else ())}
    wanted |= maps[name]
    with duckdb.connect() as connection:
        hints = {key: _split(text, None) for key, text in wanted.items()}
        with open_source(connection, replace(spec, columns=hints), Path()) as grids:
            header = next((g.layout.header for g in grids if not g.layout.is_empty), Header([]))
        columns = {
            key: _split(text, header)
            for key, text in wanted.items()
            if key in binding or all(map(header.named, _split(text, header)))
        }
        spec = parse_spec(name, {**settings, "columns": columns}, project)
        with open_source(connection, spec, Path()) as grids:
            return _survey(grids, spec, settings)


def refuse_unused_maps(shared: Mapping[str, str], surveys: Mapping[str, Survey]) -> None:
    for name, text in shared.items():
        found = (Header(survey.columns.get(name, [])) for survey in surveys.values())
        is_used = any(all(map(header.named, _split(text, header))) for header in found)
        if not is_used and all(survey.columns for survey in surveys.values()):
            raise OptionError(f"--map {name}={text}: no file has that header.")


def _split(text: str, header: Header | None) -> tuple[str, ...]:
    """Commas part headers, unless the file has one header with those very commas."""
    if header and "," in text and text.strip() in header.names:
        return (text.strip(),)
    return tuple(part.strip() for part in text.split(",") if part.strip())


def _survey(grids: Sequence[Grid], spec: Spec, settings: Mapping[str, Any]) -> Survey:
    grids = [grid for grid in grids if not grid.layout.is_empty]
    if not grids:
        return Survey(dict(settings), {}, [])
    spec = replace(spec, columns={**spec.columns, **_amounts(grids[0], spec)})
    for grid in grids:
        old = grid.layout
        grid.layout = layout_of(old.header.names, spec, old.line, old.titles)
    layout = checked(grids, spec)[0].layout
    names = [*(field.name for field in spec.fields), *spec.features]
    columns = {
        name: layout.headers(name) if name in layout.positions else []
        for name in names
        if name in layout.positions or name not in spec.features
    }
    # Where the files call a column by different usual names, each build finds it again.
    written = {
        name: headers[0] if len(headers) == 1 else headers or None
        for name, headers in columns.items()
        if name in spec.columns
        or (headers and all(grid.layout.headers(name) == headers for grid in grids))
    }
    used = {place for places in layout.positions.values() for place in places}
    unused = [text for place, text in enumerate(layout.header.names) if text and place not in used]
    return Survey({**settings, "columns": written}, columns, unused)


def _amounts(grid: Grid, spec: Spec) -> dict[str, tuple[str, ...]]:
    """A column such as Sales is money beside a quantity, and units if it holds whole numbers."""
    layout = grid.layout
    taken = {place for places in layout.positions.values() for place in places}
    settled = {*layout.positions, *spec.columns}
    places = layout.header.usual(
        _MONEY_WORDS if "quantity" in settled else COUNT_WORDS.split(), taken
    )
    if spec.name != "transactions" or len(places) != 1:
        return {}
    header = (layout.header.names[places[0]],)
    if "quantity" in settled:
        return {} if settled & {"price", "revenue"} else {"revenue": header}
    cells = [cell for _, cell in islice(grid.cells(places), _VALUES_JUDGED) if not is_missing(cell)]
    is_count = all(re.fullmatch(r"-?\d+(\.0)?", str(cell).strip()) for cell in cells)
    return {"quantity": header} if is_count else {}


def project_path(path: str, folder: Path) -> str:
    """A path typed in the current folder, as the project will find it from its own."""
    path = os.path.expanduser(path)
    whole, root = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
    if whole.is_relative_to(root):
        return whole.relative_to(root).as_posix()
    if whole.exists() or os.path.isabs(path):
        return whole.as_posix()
    return Path(os.path.normpath(os.path.join(glob.escape(os.getcwd()), path))).as_posix()
