"""Turns a query into a view or a table, with its comments."""

from contextlib import suppress

import duckdb

from lmsql.quoting import identifier, literal
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Connection, column_types, relation_type

_LARGE_ROWS = 500_000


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
