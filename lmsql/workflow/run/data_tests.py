"""Runs a data test: a query whose rows are the failures."""

from numbers import Number

from lmsql.workflow.errors import BuildError
from lmsql.workflow.grid import format_grid
from lmsql.workflow.parse.nodes import Node
from lmsql.workflow.run.results import Result
from lmsql.workflow.warehouse.session import Connection

_ROWS_SHOWN = 5


def run_data_test(cursor: Connection, node: Node, sql: str) -> Result:
    """`sql` starts on line 2 of what DuckDB is given."""
    config = node.config
    limit = "" if config.get("limit") is None else f"limit {config['limit']}"
    failing = f"(select * from (\n{sql}\n) {limit})"
    warn_if, error_if = (config.get(key) or "!= 0" for key in ("warn_if", "error_if"))
    verdicts = cursor.execute(
        f"select failures, failures {warn_if}, failures {error_if} "
        f"from (select {config.get('fail_calc') or 'count(*)'} as failures from {failing})"
    ).fetchall()
    if len(verdicts) != 1 or not isinstance(verdicts[0][0], Number | None):
        raise BuildError(f"{node.origin}: `fail_calc` must give one number, as count(*) does.")
    [(failures, should_warn, should_error)] = verdicts
    count = int(failures or 0)
    is_error = should_error and config.get("severity") != "warn"
    if not is_error and not should_warn:
        return Result(node, "pass", rows=count)
    rows = cursor.execute(f"from {failing} limit {_ROWS_SHOWN}").fetchall()
    lines = [
        f"{node.origin}: got {failures} {'result' if failures == 1 else 'results'}, configured to "
        + (f"fail if {error_if}." if is_error else f"warn if {warn_if}."),
        node.description.strip(),
        format_grid([column[0] for column in cursor.description], rows) if rows else "",
    ]
    return Result(node, "fail" if is_error else "warn", "\n".join(filter(None, lines)), count)
