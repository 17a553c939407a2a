"""The `flags` of dbt_project.yml that bear on what is built, or on whether a build passes."""

import logging
import os
from dataclasses import dataclass, field

from lmsql.workflow.errors import ProjectError
from lmsql.workflow.project.yaml_files import Block

log = logging.getLogger(__name__)

MADE_AN_ERROR = "This warning is an error because `warn_error` or `warn_error_options` is set."
_INDIRECT_SELECTIONS = ("eager", "cautious", "buildable", "empty")


@dataclass(frozen=True)
class Flags:
    fail_fast: bool = False
    indirect_selection: str = "eager"
    errors: set[str] = field(default_factory=set)
    """dbt's names of the warnings that are errors, or `all`."""
    warnings: set[str] = field(default_factory=set)
    """The exceptions to `all`."""

    @classmethod
    def read(cls, flags: Block) -> "Flags":
        indirect = str(flags.get("indirect_selection") or "eager").lower()
        if indirect not in _INDIRECT_SELECTIONS:
            raise ProjectError(
                f"{flags.where('indirect_selection')}: `indirect_selection` is one of "
                f"{', '.join(_INDIRECT_SELECTIONS)}."
            )
        options = flags.block("warn_error_options")
        return cls(
            _is_on(flags, "fail_fast"),
            indirect,
            {"all"} if _is_on(flags, "warn_error") else _events(options, "error", "include"),
            _events(options, "warn", "exclude", "silence"),
        )

    def is_error(self, event: str) -> bool:
        return event not in self.warnings and bool(self.errors & {event, "all", "*"})

    def warn(self, event: str, message: str) -> None:
        """For the warnings that dbt gives too. `event` is its name for this one."""
        if self.is_error(event):
            raise ProjectError(f"{message}\n{MADE_AN_ERROR}")
        log.warning("%s", message)


def _is_on(flags: Block, name: str) -> bool:
    value = os.environ.get(f"DBT_{name.upper()}") or flags.get(name)
    return str(value).lower() in ("true", "1", "yes", "on")


def _events(options: Block, *keys: str) -> set[str]:
    given = (options.get(key) or [] for key in keys)
    return {str(name) for each in given for name in (each if isinstance(each, list) else [each])}
