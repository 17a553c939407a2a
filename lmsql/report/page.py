"""Put the data, the script and the style into one HTML file."""

import math
from base64 import b64encode
from collections.abc import Iterator
from datetime import datetime
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

import duckdb
from jinja2 import Environment, StrictUndefined

from lmsql import __version__
from lmsql.errors import DataError
from lmsql.export.staging import staged
from lmsql.report import TOP_GROUPS
from lmsql.report.blocks import data_blocks
from lmsql.report.queries import Marts
from lmsql.report.warnings import group_warnings

# They share one scope, and each uses only those before it while it loads.
_PARTS = ("elements", "formats", "data", "address", "losses", "tables", "charts", "calendar")
_VIEWS = (
    *("rankings", "advice", "orders", "overview", "product", "forecast", "market", "group"),
    *("replay", "statistics"),
)
_SCRIPTS = (*(f"parts/{name}" for name in _PARTS), *(f"views/{name}" for name in _VIEWS), "main")


def write_report(
    connection: duckdb.DuckDBPyConnection,
    path: Path,
    title: str,
    top: int = TOP_GROUPS,
    currency: str | None = None,
) -> None:
    """An older file at `path` is replaced only once the new page is whole."""
    with (
        staged(path.parent) as scratch,
        (scratch / path.name).open("w", encoding="utf-8", newline="\n") as page,
    ):
        page.writelines(render_report(connection, title, top, currency))


def render_report(
    connection: duckdb.DuckDBPyConnection, title: str, top: int, currency: str | None = None
) -> Iterator[str]:
    """The page, in pieces. Every group is counted; the `top` costliest have charts."""
    try:
        yield from _render(Marts(connection, top), title, currency)
    except duckdb.BinderException as error:
        raise DataError(
            f"The marts lack something that the report reads. Run `lmsql build`, and keep the "
            f"shipped columns in the lm_ marts.\n{error}"
        ) from None


def _render(marts: Marts, title: str, currency: str | None) -> Iterator[str]:
    groups = marts.groups()
    for group in groups:
        group["warnings"] = tuple(group_warnings(group))
    script = "\n".join(
        [
            f"/* uPlot\n{_asset('vendor/uplot/LICENSE')}*/",
            _asset("vendor/uplot/uPlot.iife.min.js"),
            '(() => {"use strict";',
            *(_asset(f"script/{name}.js") for name in _SCRIPTS),
            "})();",
        ]
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.filters["number"] = _number
    return environment.from_string(_asset("page.html")).generate(
        title=title,
        version=__version__,
        made=datetime.now(),
        first_groups=groups[:20],
        blocks=data_blocks(marts, groups, currency),
        style=_asset("vendor/uplot/uPlot.min.css") + _asset("style.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _number(value: float | None) -> str:
    return "–" if value is None or not math.isfinite(value) else f"{value:,.0f}"


def _asset(name: str) -> str:
    return files("lmsql.report").joinpath("assets", *name.split("/")).read_text(encoding="utf-8")
