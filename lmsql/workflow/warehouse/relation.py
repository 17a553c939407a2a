"""Names of tables and views, quoted so that any text is safe in SQL."""

from dataclasses import dataclass, field, replace
from typing import Any

from lmsql import quoting


@dataclass(frozen=True)
class Relation:
    """What `ref`, `source` and `this` give a template. The methods are dbt's."""

    database: str | None
    schema: str | None
    identifier: str | None
    type: str | None = field(default=None, compare=False)
    sql: str | None = field(default=None, compare=False)
    """Stands in for the name, as for a source that is a file."""

    @classmethod
    def create(
        cls,
        database: str | None = None,
        schema: str | None = None,
        identifier: str | None = None,
        type: str | None = None,
    ) -> "Relation":
        return cls(database, schema, identifier, type)

    def render(self) -> str:
        parts = (self.database, self.schema, self.identifier)
        return self.sql or ".".join(quoting.identifier(part) for part in parts if part)

    __str__ = __repr__ = render

    @property
    def name(self) -> str | None:
        return self.identifier

    table = name

    @property
    def is_table(self) -> bool:
        return self.type == "table"

    @property
    def is_view(self) -> bool:
        return self.type == "view"

    @property
    def is_cte(self) -> bool:
        return self.type == "cte"

    def include(self, **parts: bool) -> "Relation":
        left_out: dict[str, Any] = {part: None for part, kept in parts.items() if not kept}
        return replace(self, **left_out)

    def without_identifier(self) -> "Relation":
        return self.include(identifier=False)

    def incorporate(self, path: dict[str, Any] | None = None, **changes: Any) -> "Relation":
        return replace(self, **(path or {}), **changes)
