"""The workflow's errors. Their messages are safe to print."""

import logging

from lmsql.errors import LmsqlError
from lmsql.workflow.redaction import shown


class ProjectError(LmsqlError):
    """The project or the call is wrong."""

    def __init__(self, message: str) -> None:
        super().__init__(shown(message))


class BuildError(ProjectError):
    """A model or test failed, or the result could not be published."""

    exit_code = 1


class UnsupportedFeature(ProjectError):
    """The project asks for something that only real dbt does."""

    def __init__(self, feature: str, where: object = None) -> None:
        place = f"{where}: " if where else ""
        super().__init__(
            f"{place}lmsql does not support dbt's {feature}. "
            "Remove it, or build this project with dbt."
        )


def warn_of_ignoring(feature: str, where: object) -> None:
    """For a feature of dbt's that changes no table, so that the build can go on without it."""
    logging.getLogger(__name__).warning(
        "%s: lmsql does not support dbt's %s, and builds without. Use dbt for that, or remove it.",
        where,
        feature,
    )
