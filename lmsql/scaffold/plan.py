"""From the flags of `init` to the new project's vars."""

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from lmsql.errors import DataError, OptionError, did_you_mean
from lmsql.ingest.audit.feeds import warnings_of
from lmsql.ingest.databases import is_postgres, split_password
from lmsql.ingest.headers import Header
from lmsql.ingest.locate import split_member
from lmsql.ingest.meaning.review import large_changes
from lmsql.ingest.sources import CATALOG, SOURCES
from lmsql.ingest.spec import parse_spec
from lmsql.scaffold import summary
from lmsql.scaffold.flags import ALL_SOURCES, parse_maps, source_settings, split_list
from lmsql.scaffold.survey import Columns, Survey

_UNASKED = ("is_open", "door_count")  # the models read these from the calendar by themselves
_MOST_GROUPS_TO_PROVE = 1_000
_BIN = re.compile(
    r"([1-9]\d{0,2})? *(hour|day|week|month)s?|hourly|daily|weekly|monthly|quarter(ly)?"
    r"|4-4-[45]|4-5-4|5-4-4"
)


@dataclass(frozen=True)
class Request:
    paths: Mapping[str, Sequence[str]]
    settings: Mapping[str, Sequence[str]]
    """Reader setting -> values, each for all sources or written SOURCE=VALUE."""
    maps: Sequence[str]
    features: Sequence[str]
    arrival_features: Sequence[str]
    project: Mapping[str, str | None]


@dataclass
class Plan:
    vars: dict[str, Any]
    columns: dict[str, Columns] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    totals: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def plan_project(request: Request, folder: Path) -> Plan:
    """The vars to set, and what was found in the sources. Nothing is written."""
    sources = list(request.paths)
    features = [*request.features, *request.arrival_features]
    given: dict[str, Any] = {k: v for k, v in request.project.items() if v is not None}
    if not _BIN.fullmatch(given.get("bin", "week").strip().lower()):
        raise OptionError(
            "--bin must be hour, day, week, month, quarter, a number of them ('3 days'), or a "
            "retail calendar such as 4-4-5."
        )
    about_files = sources or request.maps or features or any(request.settings.values())
    if about_files and "transactions" not in sources:
        raise OptionError("Those flags are about your own files: give --transactions too.")
    given |= source_settings(request.paths, request.settings)
    project = {**given, "feature_columns": [*features, *_UNASKED]}
    parse_spec("transactions", None, project)  # checks the time zone for the sample too
    if not sources:
        return Plan(given)
    if request.features:
        given["features"] = list(request.features)
    if request.arrival_features:
        given["arrival_features"] = ["auto", *request.arrival_features]
    maps = parse_maps(request.maps, sources, project["feature_columns"])
    with ExitStack() as stack:
        spill = stack.enter_context(TemporaryDirectory(prefix="lmsql-"))
        connection = stack.enter_context(duckdb.connect(config={"temp_directory": spill}))
        connection.execute("set enable_progress_bar = false")
        warnings = [said for name in sources for said in _hold_password(given, name, stack)]
        for name in sources:
            _add_maps(Survey(connection, stack, given, project), given, name, maps)
        survey = Survey(connection, stack, given, project)
        plan = Plan({}, survey.settle_columns(), survey.notes)
        _refuse_unused_maps(maps[ALL_SOURCES], plan.columns, given)
        _refuse_unknown_features(features, plan.columns)
        _read_rows(survey, plan)
        plan.warnings += [*warnings, *survey.warnings]
    plan.vars = _project_vars(survey.vars, folder)
    if request.features and not {"price", "log_price"} & {*features} and _has_price(plan.columns):
        plan.vars["features"] = ["log_price", *request.features]
    return plan


def _hold_password(given: dict[str, Any], name: str, stack: ExitStack) -> Iterator[str]:
    """One that was typed in an address serves for this run, and is written nowhere."""
    place = given[name]["path"]
    address, password = split_password(place) if is_postgres(str(place)) else (place, None)
    if password is not None:
        variable = given[name].get("password_env", "PGPASSWORD")
        given[name]["path"] = address
        before = os.environ.get(variable)
        os.environ[variable] = password
        if before is None:
            stack.callback(os.environ.pop, variable)
        else:
            stack.callback(os.environ.update, {variable: before})
        yield f"{name}: the password is not saved. Set the variable {variable} before a build."


def _add_maps(
    survey: Survey, given: dict[str, Any], name: str, maps: Mapping[str, Mapping[str, str]]
) -> None:
    own = [field.name for field in SOURCES[name]]
    known = (*own, *survey.spec(name).features)
    needed = [field.name for field in SOURCES[name] if field.required and name != "transactions"]
    shared = {key: text for key, text in maps[ALL_SOURCES].items() if text or key not in needed}
    wanted = {key: text for key, text in shared.items() if key in known} | {**maps[name]}
    # A map for all sources must fit transactions. Another source takes it if it has the header.
    binding = {*maps[name], *(own if name == "transactions" else ())}
    header = Header([])
    if wanted:
        hints = {
            key: split_list(text)[: 1 if "," in text else None] for key, text in wanted.items()
        }
        survey.vars[name] = {**given[name], "columns": hints}
        texts = dict.fromkeys(
            text for grid in survey.open(name) for text in grid.layout.header.names
        )
        header = Header(list(texts))  # of all the files, which may yet be joined
    columns = {key: split_list(text, header) for key, text in wanted.items()}
    columns = {
        key: headers
        for key, headers in columns.items()
        if key in binding or all(map(header.named, headers))
    }
    if name == "transactions":
        if "stock" in given and "on_hand" not in maps[name]:
            columns.pop("on_hand", None)
        parts = columns.get("group_id", [])
        if {"products", "stores"} & set(given) and not all(map(header.named, parts)):
            given[name]["group_by"] = columns.pop("group_id")  # the lists may have the others
    given[name]["columns"] = {
        key: headers[0] if len(headers) == 1 else headers or None
        for key, headers in columns.items()
    }


def _read_rows(survey: Survey, plan: Plan) -> None:
    try:
        notes = survey.settle_rows()
    except DataError as error:  # the var that it asks for can also be given to the build
        plan.warnings.append(f"The build will stop until this is settled. {error}")
        return
    if survey.loaded.readings["transactions"]:
        plan.totals += summary.totals(survey.loaded)
        plan.warnings += summary.bad_rows(survey.loaded, not survey.spec("transactions").quarantine)
        survey.notes += [
            f"{n.source}: {n.message}" for n in notes if n.kind in ("replaced", "added", "priced")
        ]
        plan.warnings += warnings_of(notes)
        plan.warnings += large_changes(survey.loaded)
        _choose_solver(survey)
        _pool_stores(survey)


def _choose_solver(survey: Survey) -> None:
    [(groups,)] = survey.loaded.connection.execute(
        f"""select count(distinct group_id) from {survey.loaded.table("transactions")}
            where _error is null and quantity > 0"""
    ).fetchall()
    if groups > _MOST_GROUPS_TO_PROVE:
        survey.vars["solver"] = "search"
        survey.notes.append(
            f"There are {groups:,} groups, so the var solver is search: it finds each fit without "
            "proving it the best, in a fraction of the time. Set it to auto for the proofs."
        )


def _pool_stores(survey: Survey) -> None:
    """Where groups are a chain's stores × categories."""
    [(is_chain,)] = survey.loaded.connection.execute(
        f"""select count(*) > count(distinct category) from {survey.loaded.table("groups")}
            where store is not null and category is not null"""
    ).fetchall()
    if is_chain:
        survey.vars["pool_by"] = "category"
        survey.notes.append(
            "Several stores sell the same categories, so the var pool_by is category: they share "
            "what they learn of prices and of how many walk away."
        )


def _project_vars(settled: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    project_vars = {name: value for name, value in settled.items() if name not in CATALOG}
    for name in CATALOG:
        if settings := dict(settled.get(name) or {}):
            place = "database" if {"table", "query"} & set(settings) else "path"
            if not settings["columns"]:
                del settings["columns"]
            if "join" in settings:
                settings["join"] = [_moved(link, folder) for link in settings["join"]]
            if "date_codes" in settings:
                settings["date_codes"] = _moved(settings["date_codes"], folder)
            settings = _moved(settings, folder)
            project_vars[name] = {place: settings.pop("path"), **settings}
    return project_vars


def _moved(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    typed = settings["path"]
    paths = [project_path(path, folder) for path in ([typed] if isinstance(typed, str) else typed)]
    return {**settings, "path": paths[0] if len(paths) == 1 else paths}


def project_path(path: str, folder: Path) -> str:
    """A path typed in the current folder, as the project will find it from its own."""
    if is_postgres(path):
        return path
    path, member = split_member(os.path.expanduser(path), Path())
    if member:
        return f"{project_path(path, folder)}/{member}"
    whole, root = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
    if whole.is_relative_to(root):
        return whole.relative_to(root).as_posix()
    if whole.exists() or os.path.isabs(path):
        return whole.as_posix()
    return Path(os.path.normpath(os.path.join(glob.escape(os.getcwd()), path))).as_posix()


def _has_price(columns: Mapping[str, Columns]) -> bool:
    priced = (columns[name].found for name in ("transactions", "offers") if name in columns)
    return any(found.get("price") or found.get("revenue") for found in priced)


def _refuse_unused_maps(
    shared: Mapping[str, str], columns: Mapping[str, Columns], given: Mapping[str, Any]
) -> None:
    for name, text in shared.items():
        # A stock column that was mapped to available has become the source stock.
        names = [name, "on_hand"] if name == "available" else [name]
        found = (Header(each.found.get(n, [])) for each in columns.values() for n in names)
        is_used = any(all(map(header.named, split_list(text, header))) for header in found)
        is_used |= name == "group_id" and "group_by" in given["transactions"]
        if not is_used and all(each.found for each in columns.values()):
            raise OptionError(f"--map {name}={text}: no file has that header.")


def _refuse_unknown_features(features: Sequence[str], columns: Mapping[str, Columns]) -> None:
    for name in features:
        if name != "log_price" and not any(each.found.get(name) for each in columns.values()):
            unused = [header for each in columns.values() for header in each.unused]
            raise OptionError(f"No file has the feature {name!r}.{did_you_mean(name, unused)}")
