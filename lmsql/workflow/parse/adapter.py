"""What templates can ask of the database: `adapter`, `run_query` and `statement`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import duckdb

from lmsql import quoting
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types, relation_type, run_freely


@dataclass(frozen=True)
class Column:
    name: str
    dtype: str

    @property
    def column(self) -> str:
        return self.name

    @property
    def data_type(self) -> str:
        return self.dtype

    @property
    def quoted(self) -> str:
        return quoting.identifier(self.name)

    def is_string(self) -> bool:
        return self.dtype == "VARCHAR"

    def is_integer(self) -> bool:
        return self.dtype.endswith(("INT", "INTEGER"))

    def is_float(self) -> bool:
        return self.dtype in ("FLOAT", "DOUBLE")

    def is_numeric(self) -> bool:
        return self.dtype.startswith("DECIMAL") and self.dtype.endswith(")")

    def is_number(self) -> bool:
        return self.is_integer() or self.is_float() or self.is_numeric()


class Values(Sequence[Any]):
    """A row, a column or a list of columns: read by position or by name, as dbt's are."""

    def __init__(self, values: Sequence[Any], keys: Sequence[str] = (), name: str = "") -> None:
        self._values = tuple(values)
        self._keys = tuple(keys)
        if name:
            self.name = name

    def __getitem__(self, key: Any) -> Any:
        return self.dict()[key] if isinstance(key, str) else self._values[key]

    def __len__(self) -> int:
        return len(self._values)

    def values(self) -> tuple[Any, ...]:
        return self._values

    def keys(self) -> tuple[str, ...]:
        return self._keys

    def items(self) -> tuple[tuple[str, Any], ...]:
        return tuple(zip(self._keys, self._values, strict=False))

    def get(self, key: str, default: Any = None) -> Any:
        return self.dict().get(key, default)

    def dict(self) -> Mapping[str, Any]:
        return dict(self.items())


class QueryResult:
    def __init__(self, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        self.column_names = tuple(names)
        self.rows = [Values(row, names) for row in rows]
        columns = [Values([row[i] for row in rows], name=name) for i, name in enumerate(names)]
        self.columns = Values(columns, names)

    def __iter__(self) -> Iterator[Values]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, position: int) -> Values:
        return self.rows[position]


class Adapter:
    """Without a cursor, while the graph is being found, every question has an empty answer."""

    def __init__(self, cursor: Connection | None, names: Mapping[str, Any]) -> None:
        self._cursor = cursor
        self._names = names
        self._results: dict[str, dict[str, Any]] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise UnsupportedFeature(f"`adapter.{name}`")

    def type(self) -> str:
        return "duckdb"

    def quote(self, identifier: str) -> str:
        # dbt adds the outer quotes only, so portable code has doubled the inner ones already.
        return quoting.identifier(str(identifier).replace('""', '"'))

    def dispatch(self, macro_name: str, macro_namespace: str | None = None) -> Callable[..., Any]:
        for name in (f"duckdb__{macro_name}", f"default__{macro_name}"):
            if name in self._names:
                return self._names[name]
        if macro_namespace == "dbt" and macro_name in self._names["dbt"]:
            return self._names["dbt"][macro_name]
        raise ProjectError(f"There is no macro duckdb__{macro_name} or default__{macro_name}.")

    def get_relation(self, database: str | None, schema: str, identifier: str) -> Relation | None:
        relation = Relation(database, schema, identifier)
        found = relation_type(self._cursor, relation) if self._cursor else None
        return replace(relation, type=found) if found else None

    def get_columns_in_relation(self, relation: Relation) -> list[Column]:
        if self._cursor is None:
            return []
        try:
            return [Column(*column) for column in column_types(self._cursor, relation).items()]
        except duckdb.CatalogException:
            return []  # as in dbt, for a relation that is not built yet

    def run_query(self, sql: str) -> QueryResult | None:
        if self._cursor is None:
            return None
        try:
            run_freely(self._cursor, str(sql))
            names = [column[0] for column in self._cursor.description or []]
            return QueryResult(names, self._cursor.fetchall() if names else [])
        except duckdb.Error as error:
            raise ProjectError(f"a query in the template failed. {error}") from None

    def statement(self, name: str = "", *_: Any, caller: Callable[[], str], **__: Any) -> str:
        if (table := self.run_query(caller())) is not None:
            self._results[name] = {"table": table, "data": [row.values() for row in table]}
        return ""

    def load_result(self, name: str) -> dict[str, Any] | None:
        return self._results.get(name)
