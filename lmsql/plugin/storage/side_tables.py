"""The tables that a step writes beside its own, since a Python model returns only one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import pyarrow as pa
from duckdb import DuckDBPyConnection

from lmsql.plugin.storage.arrow import Rows
from lmsql.plugin.storage.spool import Spool
from lmsql.quoting import identifier


class This(Protocol):
    """`dbt.this` in a Python model."""

    database: str
    schema: str
    identifier: str


class SideTables:
    """Rows wait on disk until `write`, so a step that fails or is interrupted changes nothing."""

    def __init__(
        self, session: DuckDBPyConnection, this: This, schemas: Mapping[str, pa.Schema]
    ) -> None:
        self._session, self._this = session, this
        folder = warehouse_folder(session)
        self.spools = {kind: Spool(schema, folder) for kind, schema in schemas.items()}

    def add(self, kind: str, position: int, rows: Rows) -> None:
        self.spools[kind].add(position, rows)

    def write(self) -> None:
        """Replace each table `<this>__<kind>`."""
        for kind, spool in self.spools.items():
            self._session.execute(f"drop table if exists {side_table(self._this, kind)}")
            self._session.from_arrow(spool).create(side_table(self._this, kind))


def side_table(this: This, kind: str) -> str:
    """The quoted name of `<this>__<kind>`."""
    return identifier(this.database, this.schema, f"{this.identifier}__{kind}")


def warehouse_folder(session: DuckDBPyConnection) -> Path | None:
    """The system's temporary folder may be held in memory; this one has room for results."""
    query = "select path from duckdb_databases() where database_name = current_database()"
    [(path,)] = session.execute(query).fetchall()
    return Path(path).parent if path and Path(path).is_file() else None
