"""The work of the Python model int_fit_options."""

import json
from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import Facts, project_options
from lmsql.variables import project_vars


def fit_options(session: DuckDBPyConnection, facts: DuckDBPyRelation) -> DuckDBPyRelation:
    """One row of options as JSON: for the whole history, and for the backtest's part of it."""
    given = project_vars(session, OPTION_NAMES)
    rows = {row.pop("split"): _facts(**row) for row in facts.to_arrow_table().to_pylist()}
    options = project_options(given, rows["full"])
    backtest = rows.get("backtest")
    # Prices that only the held-out bins have are no reason to stop the build.
    usable = backtest and backtest.has_price == rows["full"].has_price
    backtest_options = project_options(given, backtest) if backtest and usable else options
    return session.sql(
        "select ? as options, ? as backtest_options",
        params=[json.dumps(options), json.dumps(backtest_options)],
    )


def _facts(shorthands: str, **others: Any) -> Facts:
    return Facts(shorthands=json.loads(shorthands), **others)
