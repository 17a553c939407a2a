"""Which columns of which tables each column of a query is computed from."""

from typing import Any

import sqlglot
from sqlglot import exp
from sqlglot.lineage import lineage
from sqlglot.optimizer.qualify import qualify

Origin = tuple[str, str, str]
"""Schema, table and column, in lower case."""


def trace_columns(sql: str, tables: dict[str, Any]) -> dict[str, set[Origin]] | None:
    """None if sqlglot cannot follow the SQL. `tables` is catalog -> schema -> table -> columns."""
    try:
        tree = sqlglot.parse_one(sql, read="duckdb")
        tree = qualify(tree, dialect="duckdb", schema=tables, validate_qualify_columns=False)
        for union in reversed(list(tree.find_all(exp.Union))):
            if union.args.get("by_name"):
                _align_by_position(union)
        traced = lineage(None, tree, tables, dialect="duckdb", trim_selects=False)
    except Exception:  # on SQL that it half understands, sqlglot raises errors of any type
        return None
    return {
        column.lower(): {
            (table.db.lower(), table.name.lower(), step.name.split(".", 1)[-1].strip('"').lower())
            for step in root.walk()
            if isinstance(table := step.expression, exp.Table)
        }
        for column, root in traced.items()
    }


def _align_by_position(union: exp.Union) -> None:
    """sqlglot pairs the columns of `union by name` by position, so make the two agree."""
    arms = {"this": union.left, "expression": union.right}
    names = dict.fromkeys(name for arm in arms.values() for name in arm.named_selects)
    for side, arm in arms.items():
        columns = (
            exp.column(name, quoted=True)
            if name in arm.named_selects
            else exp.null().as_(name, quoted=True)
            for name in names
        )
        union.set(side, exp.select(*columns).from_(arm.subquery(side), copy=False))
    union.set("by_name", False)
