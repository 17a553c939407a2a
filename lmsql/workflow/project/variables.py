"""Project vars: how `var()` reads them, and the check for misspelt ones."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.project.templates import REQUIRED, render
from lmsql.workflow.project.yaml_files import plain

log = logging.getLogger(__name__)

# dbt renders every text var, which mangles a path or an id that happens to hold braces. We render
# those that are plainly meant as Jinja: they call something, read the target, or escape braces.
_MEANT_AS_JINJA = re.compile(
    r"""\{\{-?\s*(?:[A-Za-z_][\w.]*\(|target\.|['"])|\{%-?\s*(?:raw|if)\b"""
)
_VAR_CALL = re.compile(r"""\bvar\(\s*['"]([^'"]+)['"]""")
_VAR_CALL_BY_VARIABLE = re.compile(r"\bvar\(\s*\w")
_QUOTED_WORD = re.compile(r"""['"]([\w-]+)(?=['"])""")


def is_template(value: Any) -> bool:
    return isinstance(value, str) and bool(_MEANT_AS_JINJA.search(value))


class Var:
    """The `var` of templates. It notes in `read` every name that is asked for."""

    def __init__(self, values: Mapping[str, Any], names: Mapping[str, Any], read: set[str]) -> None:
        self._values = values
        self._names = names
        self._read = read

    def __call__(self, name: str, default: Any = REQUIRED) -> Any:
        self._read.add(name)
        if name in self._values:
            value = self._values[name]
            # A copy, so that one model's `do list.append()` does not reach the next model.
            return render(value, self._names, f"var {name}") if is_template(value) else plain(value)
        if default is REQUIRED:
            raise ProjectError(
                f"The var {name!r} is not set. Set it under `vars` in dbt_project.yml, or with "
                f"--vars.{did_you_mean(name, self._values)}"
            )
        return default

    def has_var(self, name: str) -> bool:
        self._read.add(name)
        return name in self._values


def check_all_read(origins: Mapping[str, str], read: Collection[str], code: Iterable[str]) -> None:
    """Refuse a var that nothing reads if it is close to one that is read, else warn of it.

    A branch that runs only at build time may read a var too, so the code is searched as well.
    """
    known, quoted = set(read), set()
    for text in code:
        known.update(_VAR_CALL.findall(text))
        if _VAR_CALL_BY_VARIABLE.search(text):  # any name in this file may be what it asks for
            quoted.update(_QUOTED_WORD.findall(text))
    for name, origin in origins.items():
        if name in known or name in quoted:
            continue
        if hint := did_you_mean(name, known):
            raise ProjectError(f"{origin}: nothing reads the var {name!r}.{hint}")
        log.warning(
            "%s: nothing reads the var %r, so it has no effect. Correct or remove it.", origin, name
        )
