"""A source's rows while they still say which file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import duckdb

from lmsql.ingest.grid import Grid
from lmsql.ingest.groups import part_names, part_sql
from lmsql.ingest.loaded.in_place import make_table
from lmsql.ingest.spec import Spec
from lmsql.quoting import identifier


@dataclass
class Rows:
    connection: duckdb.DuckDBPyConnection
    target: Sequence[str]
    spec: Spec
    grids: Sequence[Grid]
    """In the order of the column `_file`."""

    @property
    def table(self) -> str:
        return identifier(*self.target)

    @cached_property
    def store(self) -> str:
        """SQL for a row's store, which is empty where there is only one."""
        layout = self.grids[0].layout
        names = part_names(layout.headers("group_id")) if "group_id" in layout.positions else []
        if "store" in names and len(names) > 1:
            return f"coalesce({part_sql(names, names.index('store'))}, '')"
        return "''" if "category" in names else "coalesce(group_id, '')"

    def has(self, field: str) -> bool:
        return field in self.grids[0].layout.positions

    def fetch(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, parameters).fetchall()

    def update(self, clauses: str, *parameters: object) -> None:
        make_table(self.connection, self.target)
        self.connection.execute(f"update {self.table} as own {clauses}", parameters)
