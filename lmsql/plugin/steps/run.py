"""The work of the Python model int_run."""

import hashlib
import json
import logging
from dataclasses import fields
from datetime import datetime
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.version import estimator_version
from lmsql.contract import refuse_newer
from lmsql.options.definitions import OPTION_NAMES
from lmsql.plugin.steps.run_plan import Conditions, LastRun, Window, plan
from lmsql.plugin.storage.learnt import digest_of
from lmsql.plugin.storage.side_tables import This
from lmsql.quoting import identifier
from lmsql.variables import project_folder, project_vars

_log = logging.getLogger(__name__)

_TEXT, _TIME, _NUMBER = pa.string(), pa.timestamp("us"), pa.int64()
_COLUMNS = pa.schema(
    {"mode": _TEXT, "reason": _TEXT}
    | dict.fromkeys(("recent_from", "context_from", "data_until", "learnt_until"), _TIME)
    | dict.fromkeys(("recent_bin", "recent_slot", "context_slot", "learnt_bins"), _NUMBER)
    | dict.fromkeys(("settings", "version", "vars", "grain", "successions"), _TEXT)
    | {"slot_origin": _TIME, "bin_origin": _TIME, "slot_microseconds": _NUMBER, "attempt": _NUMBER}
)
_OUR_MODELS = ("source_", "stg_", "int_", "fit_", "lm_demand.")

# A list of stock that keeps only the latest counts forgets older ones, which corrects nothing.
_CORRECTIONS = """
    select source, min(greatest(day, date '0001-01-01'))::timestamp
    from today
    full join (select unnest(source_days, recursive := true) from {finished}) as stored
        using (source, day)
    where today.digest is distinct from stored.digest and day < date '9999-01-01'
        and not (source = 'stock' and coalesce(today.row_count, 0) < coalesce(stored.row_count, 0))
        and not (source = 'transactions' and day < (select slot_origin::date from {finished}))
    group by source
"""


def plan_run(
    session: DuckDBPyConnection,
    this: This,
    *,
    request: DuckDBPyRelation,
    slots: DuckDBPyRelation,
    days: DuckDBPyRelation,
    contract: int,
) -> DuckDBPyRelation:
    """One row. `request` is int_run_request, and `days` is int_source_days."""
    refuse_newer(contract)
    [asked] = request.to_arrow_table().to_pylist()
    settings = json.loads(asked["vars"]) | project_vars(session, OPTION_NAMES)
    known = asked | {"version": _version(), "vars": json.dumps(settings, sort_keys=True)}
    finished_name = identifier(this.database, this.schema, "int_finished_run")
    started = _stored(session, identifier(this.database, this.schema, this.identifier))
    row = known | {
        "mode": "build",
        "learnt_until": asked["data_until"],
        "settings": digest_of(settings),
        "attempt": started.get("attempt", 0) + 1,
    }
    if asked["wants_refresh"]:
        last = None
        if finished := _stored(session, finished_name):
            corrections = days.query("today", _CORRECTIONS.format(finished=finished_name))
            assert corrections is not None  # the query is a select
            last = LastRun(
                _conditions(finished),
                finished["learnt_until"],
                finished["attempt"] == started.get("attempt"),
                dict(corrections.fetchall()),
            )
            session.execute("drop view if exists today")
        bins = _bins_by_start(slots)
        planned = plan(_conditions(known), last, sorted(bins), asked["relearn_after_days"])
        if asked["starts_afresh"]:
            planned = "--full-refresh was given"
        if isinstance(planned, str):
            row["reason"] = planned
            _log.warning("This is a full build and not a refresh, because %s.", planned)
        else:
            row |= _refresh(planned, bins, finished)
    return session.from_arrow(pa.Table.from_pylist([row], _COLUMNS))


class _Bin(NamedTuple):
    date: datetime
    number: int
    first_slot: int


def _bins_by_start(slots: DuckDBPyRelation) -> dict[datetime, _Bin]:
    """A month of weekly totals starts with its first week, which may be after its date."""
    rows = slots.aggregate("min(starts_at), bin, min(bin_number), min(slot)", "bin").fetchall()
    return {start: _Bin(*others) for start, *others in rows}


def _refresh(
    window: Window, bins: dict[datetime, _Bin], finished: dict[str, Any]
) -> dict[str, Any]:
    recent, context = bins[window.recent_from], bins[window.context_from]
    return {
        "mode": "refresh",
        "recent_from": recent.date,
        "recent_bin": recent.number,
        "recent_slot": recent.first_slot,
        "context_from": context.date,
        "context_slot": context.first_slot,
        "learnt_until": finished["learnt_until"],
        "learnt_bins": finished["learnt_bins"],
    }


def _stored(session: DuckDBPyConnection, table: str) -> dict[str, Any]:
    """The row of an earlier run, or nothing if there is none with today's columns."""
    try:
        rows = session.sql(f"select {', '.join(_COLUMNS.names)} from {table}").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        return {}
    return dict(zip(_COLUMNS.names, rows[0], strict=True)) if rows else {}


def _conditions(row: dict[str, Any]) -> Conditions:
    named = {field.name: row[field.name] for field in fields(Conditions)}
    return Conditions(**named | {"vars": json.loads(row["vars"])})


def _version() -> str:
    """With the project's copy of our models and macros, which a user may edit."""
    folder, digest = project_folder(), hashlib.sha256()
    for path in sorted([*folder.glob("models/**/*.*"), *folder.glob("macros/**/*.sql")]):
        if path.suffix in (".sql", ".py") and path.is_file():
            text = path.read_bytes()
            if path.name.startswith(_OUR_MODELS) or b"macro lm_" in text:
                digest.update(text)
    return f"{estimator_version()} {digest.hexdigest()[:10]} {duckdb.__version__}"
