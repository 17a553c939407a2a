"""Turns a query into a view or a table, with its comments."""

from contextlib import suppress

import duckdb

from lmsql.quoting import identifier, literal
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types, relation_type
from lmsql.workflow.warehouse.transactions import is_in_transaction

_LARGE_ROWS = 500_000


def create(
    cursor: Connection, relation: Relation, kind: str, query: str, *, is_new: bool = False
) -> int | None:
    """Make the view or table, and give a table's row count. `query` starts on line 2.

    `is_new` says that nothing can have begun a transaction on the cursor.
    """
    statement = f"create or replace {kind} {relation} as (\n{query}\n)"
    # Looking first would take a third as long as a small model, but an error ends a transaction.
    if is_guarded := not is_new and is_in_transaction(cursor):
        _make_way(cursor, relation, kind)
    try:
        rows = cursor.execute(statement).fetchall()
    except duckdb.CatalogException:
        if is_guarded or not _make_way(cursor, relation, kind):
            raise
        rows = cursor.execute(statement).fetchall()
    count = rows[0][0] if rows else None
    if (count or 0) >= _LARGE_ROWS:
        # Frees the old table's blocks for the next model, or a rebuild would double the file.
        # It is refused while another thread writes, and then a later one does it.
        with cursor.cursor() as apart, suppress(duckdb.TransactionException):
            apart.execute("checkpoint")
    return count


def _make_way(cursor: Connection, relation: Relation, kind: str) -> bool:
    """Drop a view that is to be a table, or the reverse, and say whether there was one."""
    if (existing := relation_type(cursor, relation)) in (None, kind):
        return False
    cursor.execute(f"drop {existing} {relation}")
    return True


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
    if comments:
        cursor.execute(";\n".join(["begin", *comments, "commit"]))
