"""The project, built on its sources as they stood on the replay's first morning.

Nothing that the last build worked out is used: its stock-outs, assortment, regular prices and
lessons all saw the days to be replayed.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from duckdb import DuckDBPyConnection

from lmsql.errors import DataError
from lmsql.quoting import identifier, literal
from lmsql.workflow import Project
from lmsql.workflow.run.runner import Request, reading, run_project
from lmsql.workflow.warehouse.session import Plugin, connect

# When a stock-out would end was not known. Later offers are read as each order is made.
_SPELLS = """
    select * replace (if(not available and valid_to > {at}, {at}, valid_to) as valid_to)
    from {table} where valid_from is null or valid_from < {at}
"""
_NONE = "from {table} limit 0"
_AS_KNOWN = {
    "loaded_transactions": "from {table} where sold_at < {at}",
    "loaded_groups": """
        from {table} where group_id in (
            select coalesce(group_id, 'all') from sources.loaded_transactions where sold_at < {at}
        )""",
    "loaded_stock": """
        from {table} where counted_at < {at} or counted_at = {at} and is_closing is not true""",
    "loaded_offers": _SPELLS,
    "loaded_competitors": _SPELLS,
    "loaded_products": "select * replace (null::varchar as status) from {table}",
    # Limits without a date are terms like the product's own. A figure without one is today's.
    "loaded_overrides": """
        select * replace (null::double as demand_factor, null::double as order_quantity)
        from {table} where valid_from is null and valid_to is null""",
    **dict.fromkeys(("loaded_open_orders", "loaded_scenarios", "loaded_feed_notes"), _NONE),
}


@contextmanager
def built_before(
    at: datetime, project: Project, built: DuckDBPyConnection, plugin: Plugin
) -> Iterator[DuckDBPyConnection]:
    """`built` is the project's warehouse, whose copy of the sources is used."""
    with TemporaryDirectory(prefix=".replay-", dir=project.warehouse_path.parent) as scratch:
        path, settings = Path(scratch, project.warehouse_path.name), copy(project.settings)
        settings["target-path"] = str(path.parent / "target")  # spares the last build's artefacts
        earlier = replace(
            project,
            settings=settings,
            target=replace(project.target, path=path),
            raw_vars=project.raw_vars | {"refresh": False},
        )
        _copy_sources(built, earlier, at)
        request = Request("run", ["+int_order_inputs"], ["+source_models", "source_files"])
        log = logging.getLogger("lmsql")
        level = log.level
        log.setLevel(logging.ERROR)  # the user has had the build's own warnings
        try:
            failures = run_project(earlier, request, plugin).failures
        finally:
            log.setLevel(level)
        for failure in failures:
            raise DataError(
                f"The project does not build on its sales before {at:%Y-%m-%d}. If it has changed "
                "since the last build, run `lmsql build`. Else try a smaller --days.\n"
                f"{failure.node.name}: {failure.message}"
            )
        with reading(earlier, plugin) as database, database.cursor() as cursor:
            yield cursor


def _copy_sources(built: DuckDBPyConnection, earlier: Project, at: datetime) -> None:
    names = built.sql("""
        select table_name from information_schema.tables
        where table_catalog = current_database() and table_schema = 'sources'
            and (starts_with(table_name, 'loaded_') or table_name = 'source_files')
    """).fetchall()
    options = earlier.target.config_options
    with connect(earlier.warehouse_path, options, read_only=False) as new:
        new.execute("create schema sources")
        for (name,) in names:
            table, moment = identifier("sources", name), f"timestamp {literal(str(at))}"
            rows = built.sql(_AS_KNOWN.get(name, "from {table}").format(table=table, at=moment))
            new.from_arrow(rows.to_arrow_reader()).create(table)
