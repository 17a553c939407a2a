"""A project's settings: dbt_project.yml, profiles.yml and vars."""

from lmsql.workflow.project.settings import Project

__all__ = ["Project"]
