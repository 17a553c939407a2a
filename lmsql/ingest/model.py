"""What the Python model `source_files` runs, under lmsql or under dbt."""

import json
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb
import pyarrow

from lmsql.contract import FIRST_RELEASE, mention_upgrade, sources_for
from lmsql.errors import OptionError
from lmsql.ingest.assemble import load_all
from lmsql.ingest.audit.feeds import audit_feeds, refuse_stale, warnings_of
from lmsql.ingest.load import Reading
from lmsql.ingest.meaning.review import Review
from lmsql.ingest.placed import add_placed_orders
from lmsql.ingest.sources import SOURCES
from lmsql.ingest.spec import Spec, parse_spec
from lmsql.variables import project_vars

log = logging.getLogger(__name__)


def load_sources(
    session: duckdb.DuckDBPyConnection,
    this: Any,
    settings: duckdb.DuckDBPyRelation,
    models: duckdb.DuckDBPyRelation,
    contract: int = FIRST_RELEASE,
) -> duckdb.DuckDBPyRelation:
    """Make `loaded_<source>` beside the model `this`, and say how each file was read.

    A model could return the rows instead, but they would then be copied a second time, and
    a fast read that fails could not be tried again carefully.
    """
    specs = _specs(settings, dict(models.fetchall()), contract)
    mention_upgrade(contract)
    _mention_unusable(session, specs)
    schema = (str(this.database).strip('"'), str(this.schema).strip('"'))
    review = Review(specs, project_vars(session, ["bin", "max_products"]))
    project = json.loads(settings.select("project").fetchall()[0][0])
    is_live = project.get("is_live")  # not under the target ci, whose fixture is old
    # A cursor has its own transactions: a failed statement would abort the model's.
    with session.cursor() as connection:
        loaded = load_all(connection, specs, schema, _project_folder(), review.look_at_files)
        if is_live:
            add_placed_orders(loaded, _project_folder())
        notes = audit_feeds(loaded)
        if is_live and project.get("max_days_behind") is not None:
            refuse_stale(loaded, notes, project["max_days_behind"])
        review.look_at_rows(loaded)
    for warning in [*warnings_of(notes), *review.doubts, *review.amounts]:
        log.warning(warning)
    readings = [each for some in loaded.readings.values() for each in some]
    return session.from_arrow(_as_table(readings))


def _specs(
    settings: duckdb.DuckDBPyRelation, models: dict[str, str | None], contract: int
) -> list[Spec]:
    fields = {name: {field.name: field for field in source} for name, source in SOURCES.items()}
    expected = sources_for(contract, fields)
    [row] = settings.select("sources, project").fetchall()
    sources, project = map(json.loads, row)
    if not sources.get("transactions"):
        raise OptionError("The var transactions is not set. Give it a file, a table or a model.")
    specs = [
        parse_spec(name, _if_shipped(name, sources.get(name)), project, tuple(own.values()))
        for name, own in expected.items()
    ]
    return [replace(spec, table=models[spec.name]) if spec.model else spec for spec in specs]


def _if_shipped(name: str, value: Any) -> Any:
    """The sample and the fixture have the sources whose files their folder holds."""
    if not isinstance(value, dict) or list(value) != ["shipped"]:
        return value
    is_there = (_project_folder() / value["shipped"]).exists()
    return value["shipped"] if is_there or name == "transactions" else None


def _mention_unusable(session: duckdb.DuckDBPyConnection, specs: list[Spec]) -> None:
    newer = [name for name in SOURCES if name not in {spec.name for spec in specs}]
    for name in project_vars(session, newer):
        log.warning(
            f"The var {name} is set, but this project's models are older than that source and do "
            "not read it. Run `lmsql upgrade` to use it."
        )


def _project_folder() -> Path:
    """dbt, unlike lmsql, stays in the caller's folder when given --project-dir."""
    flags = sys.modules.get("dbt.flags")
    if flags and not Path("dbt_project.yml").exists():
        return Path(getattr(flags.get_flags(), "PROJECT_DIR", None) or ".")
    return Path()


def _as_table(readings: list[Reading]) -> pyarrow.Table:
    texts = {
        name: pyarrow.array([_storable(getattr(each, name)) for each in readings], "string")
        for name in ("source", "file", "form", "columns", "method")
    }
    rows = pyarrow.array([each.rows for each in readings], "int64")
    return pyarrow.table({**texts, "n_rows": rows})


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "?")
