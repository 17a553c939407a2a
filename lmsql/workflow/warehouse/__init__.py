"""The DuckDB file: connections, drafts and publishing."""

from lmsql.workflow.warehouse.published import open_warehouse

__all__ = ["open_warehouse"]
