"""Runs a data test: a query whose rows are the failures."""

import re
from numbers import Number

from lmsql.workflow.errors import BuildError
from lmsql.workflow.grid import format_grid
from lmsql.workflow.parse.macros import builtin_macros
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.project.flags import MADE_AN_ERROR
from lmsql.workflow.run.results import Finding, Result
from lmsql.workflow.warehouse.session import Connection

_ROWS_SHOWN = 5
_ANY = "!= 0"
_FIRST_COMMENT = re.compile(
    r"\s*(?:\{\{\s*config\(.*?\)\s*\}\}\s*)?(?:\{#-?(.*?)-?#\}|((?:--[^\n]*\s*)+))", re.DOTALL
)
_LAST_COMMENT = re.compile(r"\{#-?((?:(?!\{#).)*?)-?#\}[ \t]*\Z", re.DOTALL)


def run_data_test(cursor: Connection, node: Node, sql: str, manifest: Manifest) -> Result:
    """`sql` starts on line 2 of what DuckDB is given."""
    config = node.config
    limit = "" if config.get("limit") is None else f"limit {config['limit']}"
    failing = f"(select * from (\n{sql}\n) {limit})"
    warn_if, error_if = (config.get(key) or _ANY for key in ("warn_if", "error_if"))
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
    grid = format_grid([column[0] for column in cursor.description], rows) if rows else ""
    rule, verb = (error_if, "fail") if is_error else (warn_if, "warn")
    got = f"{failures} {'result' if failures == 1 else 'results'}"
    lines = [
        f"{node.origin}: got {got}, configured to {verb} if {rule}.",
        node.description.strip(),
        grid,
    ]
    verdict = f"The test in {node.origin} got {got}"
    verdict += "." if rule == _ANY else f", and is set to {verb} if that is {rule}."
    if not is_error and manifest.project.flags.is_error("LogTestResult"):
        is_error, verdict = True, f"{verdict}\n{MADE_AN_ERROR}"
        lines.append(MADE_AN_ERROR)
    return Result(
        node,
        "fail" if is_error else "warn",
        "\n".join(filter(None, lines)),
        count,
        finding=Finding(" ".join(_meaning(node, manifest).split()), grid, verdict),
    )


def _meaning(node: Node, manifest: Manifest) -> str:
    """The test's description, or else the comment that opens its file or stands over its macro."""
    if node.description:
        return node.description
    if not node.generic:
        found = _FIRST_COMMENT.match(node.code)
        return found[1] or re.sub(r"(?m)^\s*--", "", found[2] or "") if found else ""
    macro = (builtin_macros() | manifest.macros)[f"test_{node.generic.name}"]
    above = "\n".join(macro.file_text.split("\n")[: macro.tree.lineno - 1])
    return found[1] if (found := _LAST_COMMENT.search(above)) else ""
