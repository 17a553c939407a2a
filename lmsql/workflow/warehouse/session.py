"""Connections to DuckDB, set up as the profile asks."""

import re
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakSet

import duckdb

from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.interruption import stop_on_signal
from lmsql.workflow.project.profile import Target
from lmsql.workflow.warehouse.memory import SETTING_NAMES, MemoryLimit
from lmsql.workflow.warehouse.relation import Relation

Connection = duckdb.DuckDBPyConnection

# BI drivers embed DuckDB 1.x, which cannot open the default format of 2.0.
STORAGE_VERSION = "v1.0.0"
# Nothing is downloaded unless the profile lists it under `extensions`.
SAFE_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "storage_compatibility_version": STORAGE_VERSION,
}


def _nothing(*_: object) -> bool:
    return False


def _always(*_: object) -> bool:
    return True


def _unexplained(sql: str, message: str) -> str:
    return message


@dataclass(frozen=True)
class Plugin:
    """What the caller adds to the workflow. The defaults add nothing. Workers get it pickled."""

    module: str = ""
    """Its name under `plugins:` in a profile."""
    configure_connection: Callable[[Connection, Mapping[str, Any]], object] = _nothing
    var_names: Collection[str] = ()
    """The vars that it reads itself, so that no model need mention them."""
    check_vars: Callable[[Mapping[str, Any]], object] = _nothing
    check_folder: Callable[[Path], object] = _nothing
    """Raises if the project's files are in no state to be parsed."""
    explain_error: Callable[[str, str], str] = _unexplained
    """From SQL and DuckDB's error, a better message."""
    is_needed_by: Callable[[str], bool] = _nothing
    """Whether SQL calls functions that other clients lack."""
    interrupt: Callable[[], object] = _nothing
    """Stops its work on other threads."""
    is_as_shipped: Callable[[Path, Path], bool] = _always
    """Whether a file of the project in a folder is known, and unedited."""


_altered: WeakSet[Connection] = WeakSet()


def run_freely(cursor: Connection, sql: str) -> None:
    """Run a hook's or a macro's SQL, which may leave settings, variables or temporary tables."""
    if any(each.type != duckdb.StatementType.SELECT for each in cursor.extract_statements(sql)):
        _altered.add(cursor)
    cursor.execute(sql)


def is_altered(cursor: Connection) -> bool:
    return cursor in _altered


class Database:
    """An open database, from which each thread takes its own cursor."""

    def __init__(
        self, connection: Connection, target: Target, plugin: Plugin, memory_bytes: int = 0
    ) -> None:
        self.connection = connection
        self.plugin = plugin
        self._target = target
        self._idle: list[Connection] = []
        self._lent: set[Connection] = set()
        self._lock = threading.Lock()
        if others := target.plugins.keys() - {plugin.module}:
            raise UnsupportedFeature(f"plugin {min(others)!r}", target.profiles_file)
        sys.path.extend(str(path) for path in target.module_paths if str(path) not in sys.path)
        self._apply("settings", connection, _settings(target))
        chosen = {name.lower() for name in (*target.settings, *target.config_options)}
        self.memory = MemoryLimit(
            connection, set_by_user=bool(chosen & SETTING_NAMES), fixed_bytes=memory_bytes
        )
        for name in target.extensions:
            self._apply(
                "extensions",
                connection,
                [f"install {identifier(name)}", f"load {identifier(name)}"],
            )
        self._apply("secrets", connection, [_secret(*item) for item in enumerate(target.secrets)])
        self._apply("attach", connection, list(map(_attachment, target.attach)))
        local = {row[0] for row in connection.execute(_LOCAL_SETTINGS).fetchall()}
        self._cursor_settings = _settings(target, only=local)

    def cursor(self) -> Connection:
        cursor = stop_on_signal(self.connection.cursor())
        self._apply("settings", cursor, self._cursor_settings)
        self.plugin.configure_connection(cursor, self._target.plugins.get(self.plugin.module, {}))
        return cursor

    @contextmanager
    def session(self, *, reusable: bool = True) -> Iterator[Connection]:
        """A cursor as good as new, as dbt gives each node. New ones are slow, so it is kept for
        the next node unless something may have altered it.
        """
        with self._lock:
            idle = self._idle.pop() if self._idle else None
        cursor = idle or self.cursor()
        with self._lock:
            self._lent.add(cursor)
        try:
            yield cursor
        finally:
            with self._lock:
                self._lent.remove(cursor)
                if reusable and cursor not in _altered:
                    self._idle.append(cursor)
                else:
                    cursor.close()

    def interrupt(self) -> None:
        """Stop the work of every session."""
        self.plugin.interrupt()
        with self._lock:
            for cursor in self._lent:
                with suppress(duckdb.Error):
                    cursor.interrupt()

    def close_sessions(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def writable_attachments(self) -> list[str]:
        """The other databases, which no draft protects."""
        query = """
            select database_name from duckdb_databases()
            where not readonly and path <> ':memory:' and database_name <> current_database()
        """
        with suppress(duckdb.Error):  # a fatal error has closed the database
            return sorted(name for (name,) in self.connection.execute(query).fetchall())
        return []

    def _apply(self, section: str, connection: Connection, statements: list[str]) -> None:
        try:
            for statement in statements:
                connection.execute(statement)
        except duckdb.Error as error:
            # What follows is the statement, perhaps cut in the middle of a password.
            cause = str(error).split("\n\nLINE ")[0]
            raise ProjectError(f"{self._target.profiles_file}, `{section}`: {cause}") from None


_LOCAL_SETTINGS = """
    select lower(name) from duckdb_settings()
    where scope <> 'GLOBAL' or name in ('TimeZone', 'Calendar')
"""


def connect(path: Path, config: Mapping[str, Any], *, read_only: bool) -> Connection:
    connection = duckdb.connect(str(path), read_only=read_only, config=SAFE_CONFIG | dict(config))
    connection.execute("set enable_progress_bar = false")
    return connection


def _settings(target: Target, only: set[str] | None = None) -> list[str]:
    return [
        f"set {identifier(name)} = {literal(value)}"
        for name, value in ({"enable_progress_bar": False} | target.settings).items()
        if only is None or name.lower() in only
    ]


def _option(name: str, value: Any) -> str:
    if not re.fullmatch(r"\w+", name):
        raise ProjectError(f"profiles.yml: {name!r} is not the name of a DuckDB option.")
    if isinstance(value, list):
        return f"{name} [{', '.join(map(literal, value))}]"
    return f"{name} {value if isinstance(value, bool) else literal(value)}"


def _secret(position: int, secret: dict[str, Any]) -> str:
    name = identifier(str(secret.get("name", f"secret_{position}")))
    options = (
        _option(key, value) for key, value in secret.items() if key not in ("name", "persistent")
    )
    kept = "persistent " if secret.get("persistent") else ""
    return f"create or replace {kept}secret {name} ({', '.join(options)})"


def _attachment(entry: dict[str, Any]) -> str:
    given = {key: entry.get(key) for key in ("type", "secret", "read_only")}
    options = {key: value for key, value in given.items() if value} | (entry.get("options") or {})
    listed = ", ".join(_option(*option) for option in options.items())
    alias = f" as {identifier(str(entry['alias']))}" if entry.get("alias") else ""
    return f"attach if not exists {literal(entry['path'])}{alias}" + (listed and f" ({listed})")


def relation_type(cursor: Connection, relation: Relation) -> str | None:
    """`table`, `view`, or None if there is no such thing."""
    named = """
        lower(database_name) = lower(coalesce($1, current_database()))
        and lower(schema_name) = lower($2)
    """
    found = cursor.execute(
        f"""
        select 'table' from duckdb_tables() where {named} and lower(table_name) = lower($3)
        union all
        select 'view' from duckdb_views() where {named} and lower(view_name) = lower($3)
        """,
        [relation.database, relation.schema, relation.identifier],
    ).fetchall()
    return found[0][0] if found else None


def column_types(cursor: Connection, table: object) -> dict[str, str]:
    """Name -> type, for a relation or a query in brackets."""
    return {row[0]: row[1] for row in cursor.execute(f"describe from {table}").fetchall()}
