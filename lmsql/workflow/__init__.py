"""Runs a dbt-style project on DuckDB and publishes the result. Knows nothing of demand."""

from lmsql.workflow.project.settings import Project

__all__ = ["Project"]
