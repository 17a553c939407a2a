"""Turns a query into a view, a table, or new rows of a table."""

import logging
from contextlib import suppress

import duckdb

from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import BuildError
from lmsql.workflow.parse.config import as_list
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types, relation_type

log = logging.getLogger(__name__)

_LARGE_ROWS = 500_000
_NEW_ROWS = "temp.main.lmsql_new_rows"


def create(cursor: Connection, relation: Relation, kind: str, query: str) -> int | None:
    """Make the view or table, and give a table's row count. `query` starts on line 2."""
    if (existing := relation_type(cursor, relation)) not in (None, kind):
        cursor.execute(f"drop {existing} {relation}")
    rows = cursor.execute(f"create or replace {kind} {relation} as (\n{query}\n)").fetchall()
    count = rows[0][0] if rows else None
    if existing == "table" and (count or 0) >= _LARGE_ROWS:
        # Frees the old table's blocks for the next model, or a rebuild would double the file.
        # It is refused while another thread writes, and then a later one does it.
        with cursor.cursor() as apart, suppress(duckdb.TransactionException):
            apart.execute("checkpoint")
    return count


def add_rows(cursor: Connection, node: Node, query: str) -> int:
    """Bring an incremental model up to date."""
    table = node.relation
    [(count,)] = cursor.execute(
        f"create or replace temp table {_NEW_ROWS} as (\n{query}\n)"
    ).fetchall()
    columns = ", ".join(map(identifier, _align_columns(cursor, node)))
    keys = as_list(node.config.get("unique_key"))
    strategy = node.config.get("incremental_strategy")
    same_key = " and ".join(f"old.{key} = new.{key}" for key in keys)
    if keys and strategy == "merge":
        cursor.execute(
            f"merge into {table} as old using (select {columns} from {_NEW_ROWS}) as new "
            f"on {same_key} when matched then update by name when not matched then insert by name"
        )
    else:
        if keys and strategy != "append":
            cursor.execute(f"delete from {table} as old using {_NEW_ROWS} as new where {same_key}")
        cursor.execute(f"insert into {table} ({columns}) select {columns} from {_NEW_ROWS}")
    cursor.execute(f"drop table {_NEW_ROWS}")
    return count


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


def persist_docs(cursor: Connection, node: Node, kind: str) -> None:
    wanted = node.config.get("persist_docs", {})
    comments = []
    if wanted.get("relation") and node.description:
        comments.append(f"comment on {kind} {node.relation} is {literal(node.description)}")
    if wanted.get("columns") and any(node.columns.values()):
        present = {name.lower() for name in column_types(cursor, node.relation)}
        comments += [
            f"comment on column {node.relation}.{identifier(name)} is {literal(text)}"
            for name, text in node.columns.items()
            if text and name.lower() in present
        ]
    if comments:  # in one transaction, since each commit waits for the disk
        cursor.execute(";\n".join(["begin", *comments, "commit"]))
