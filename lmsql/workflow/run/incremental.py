"""Brings an incremental model's table up to date, as dbt-duckdb does."""

import logging
import re

from lmsql.quoting import identifier
from lmsql.workflow.errors import BuildError
from lmsql.workflow.parse.config import as_list
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.warehouse.session import Connection, column_types
from lmsql.workflow.warehouse.transactions import all_or_nothing

log = logging.getLogger(__name__)

_NEW_ROWS = "temp.main.lmsql_new_rows"
# dbt's names for the two sides, which users' merge conditions are written with.
_OLD, _NEW = "DBT_INTERNAL_DEST", "DBT_INTERNAL_SOURCE"
_COLUMN = re.compile(r'(?:[\w$.]|"[^"]*")+')


def add_rows(cursor: Connection, node: Node, query: str) -> int:
    """Give the number of new rows. `query` starts on line 2."""
    [(count,)] = cursor.execute(
        f"create or replace temp table {_NEW_ROWS} as (\n{query}\n)"
    ).fetchall()
    with all_or_nothing(cursor):
        _write_new_rows(cursor, node)
        cursor.execute(f"drop table {_NEW_ROWS}")
    return count


def _write_new_rows(cursor: Connection, node: Node) -> None:
    table = node.relation
    names = _align_columns(cursor, node)
    columns = ", ".join(map(identifier, names))
    strategy = node.config.get("incremental_strategy")
    if strategy == "merge":
        cursor.execute(_merge(node, names))
    else:
        if node.config.get("unique_key") and strategy != "append":
            cursor.execute(_delete_replaced(node))
        cursor.execute(f"insert into {table} ({columns}) select {columns} from {_NEW_ROWS}")


def _delete_replaced(node: Node) -> str:
    table, key = node.relation, node.config["unique_key"]
    if isinstance(key, str):  # a column, or any expression
        return f"delete from {table} where ({key}) in (select ({key}) from {_NEW_ROWS})"
    return f"delete from {table} as {_OLD} using {_NEW_ROWS} as {_NEW} where {_same(node, key)}"


def _same(node: Node, keys: list[str]) -> str:
    if odd := [key for key in keys if not _COLUMN.fullmatch(str(key).strip())]:
        raise BuildError(
            f"{node.origin}: the key {odd[0]!r} is not a column. An expression works only as the "
            "whole `unique_key` of delete+insert. Select it as a column, and name that."
        )
    return " and ".join(f"{_OLD}.{key} = {_NEW}.{key}" for key in keys) or "false"


def _merge(node: Node, filled: list[str]) -> str:
    config = node.config
    keys = as_list(config.get("merge_on_using_columns") or config.get("unique_key") or None)
    only, left_out = (
        {str(name).strip('"').lower() for name in as_list(config.get(key))}
        for key in ("merge_update_columns", "merge_exclude_columns")
    )
    if only and left_out:
        raise BuildError(f"{node.origin}: set only one of merge_update_ and merge_exclude_columns.")
    if unknown := only - {name.lower() for name in filled}:
        raise BuildError(
            f"{node.origin}: it has no column {min(unknown)!r} for the merge to update."
        )
    values = {
        name.lower(): f"{_NEW}.{identifier(name)}"
        for name in filled
        if name.lower() not in left_out and (not only or name.lower() in only)
    }
    for name, expression in (config.get("merge_update_set_expressions") or {}).items():
        values[str(name).strip('"').lower()] = expression
    update, insert = (
        "".join(f" and ({condition})" for condition in as_list(config.get(key) or None))
        for key in ("merge_update_condition", "merge_insert_condition")
    )
    columns = ", ".join(map(identifier, filled))
    return f"""
        merge into {node.relation} as {_OLD} using {_NEW_ROWS} as {_NEW} on {_same(node, keys)}
        when matched{update} then update set
            {", ".join(f"{identifier(name)} = {value}" for name, value in values.items())}
        when not matched{insert} then insert ({columns})
            values ({", ".join(f"{_NEW}.{identifier(name)}" for name in filled)})
    """


def _align_columns(cursor: Connection, node: Node) -> list[str]:
    """Follow `on_schema_change`, and give the columns to fill."""
    table = node.relation
    old, new = (
        {name.lower(): (name, kind) for name, kind in column_types(cursor, source).items()}
        for source in (table, _NEW_ROWS)
    )
    added = [name for name in new if name not in old]
    removed = [name for name in old if name not in new]
    retyped = [name for name in new if name in old and old[name][1] != new[name][1]]
    rule = node.config.get("on_schema_change") or "ignore"
    if (rule == "fail" and (added or retyped)) or (rule in ("fail", "ignore") and removed):
        changes = {"added": added, "removed": removed, "of another type": retyped}
        listed = "; ".join(f"{how}: {', '.join(names)}" for how, names in changes.items() if names)
        raise BuildError(
            f"{node.origin}: its columns differ from those of the table ({listed}). Build with "
            "--full-refresh, or set on_schema_change."
        )
    if rule == "ignore":
        if added:
            log.warning("%s: build with --full-refresh to add %s.", node.origin, ", ".join(added))
        return [name for name, _ in old.values()]
    changes_made = [f"add column {identifier(new[name][0])} {new[name][1]}" for name in added]
    if rule == "sync_all_columns":
        changes_made += [f"drop column {identifier(name)}" for name in removed]
        changes_made += [f"alter column {identifier(name)} type {new[name][1]}" for name in retyped]
    for change in changes_made:
        cursor.execute(f"alter table {table} {change}")
    return [name for name, _ in new.values()]
