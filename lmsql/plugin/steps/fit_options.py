"""The work of the Python model int_fit_options."""

import json
from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import Facts, project_options
from lmsql.variables import project_vars


def fit_options(session: DuckDBPyConnection, facts: DuckDBPyRelation) -> DuckDBPyRelation:
    """One row of options as JSON."""
    [row] = facts.filter("split = 'full'").select("* exclude (split)").to_arrow_table().to_pylist()
    options = project_options(project_vars(session, OPTION_NAMES), _facts(**row))
    return session.sql("select ? as options", params=[json.dumps(options)])


def _facts(shorthands: str, **others: Any) -> Facts:
    return Facts(shorthands=json.loads(shorthands), **others)
