"""A project's settings: dbt_project.yml, its vars and its target."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from lmsql.workflow.errors import ProjectError
from lmsql.workflow.project.flags import Flags
from lmsql.workflow.project.profile import Target, load_target
from lmsql.workflow.project.templates import BASE_NAMES, exceptions, render_value
from lmsql.workflow.project.variables import Var, is_template
from lmsql.workflow.project.yaml_files import Block, parse_yaml, plain, read_yaml
from lmsql.workflow.redaction import remember_environment

PROJECT_FILE = "dbt_project.yml"

_DEFAULT_FOLDERS = {
    "model": "models",
    "seed": "seeds",
    "test": "tests",
    "macro": "macros",
    "analysis": "analyses",
    "snapshot": "snapshots",
    "function": "functions",
    "docs": "docs",
    "asset": "assets",
}
_KEYS = {
    *("name", "version", "config-version", "profile", "vars", "on-run-start", "on-run-end"),
    *("models", "seeds", "tests", "data_tests", "unit_tests", "sources", "target-path"),
    "flags",
    *(f"{kind}-paths" for kind in _DEFAULT_FOLDERS),
    # These steer dbt's own housekeeping, and have no bearing on what is built.
    *("clean-targets", "log-path", "packages-install-path", "require-dbt-version"),
    *("query-comment", "dbt-cloud", "restrict-access"),
}
_LACKING = {
    *("snapshots", "dispatch", "quoting", "metrics", "semantic-models", "saved-queries"),
    *("exposures", "functions", "analyses"),
}


@dataclass(frozen=True)
class Project:
    root: Path
    name: str
    target: Target
    settings: Block = field(repr=False)
    """dbt_project.yml as written."""
    raw_vars: dict[str, Any]
    var_origins: dict[str, str] = field(repr=False)
    vars_read: set[str] = field(repr=False)
    flags: Flags = field(default_factory=Flags, repr=False)

    @classmethod
    def load(
        cls,
        project_dir: Path | str | None = None,
        profiles_dir: Path | str | None = None,
        target: str | None = None,
        vars: Mapping[str, Any] | str | None = None,
    ) -> "Project":
        """Read the settings, but no model. `vars` is a mapping or YAML text."""
        remember_environment()
        root = find_root(project_dir)
        settings = read_yaml(root, PROJECT_FILE)
        settings.check_keys(_KEYS, _LACKING)
        name = settings.text("name")
        given = parse_yaml(vars, "--vars") if isinstance(vars, str) else vars or {}
        values, origins = _merge_vars(settings.block("vars"), name, given)
        read: set[str] = set()
        names = dict(BASE_NAMES)
        names["var"] = Var(values, names, read)
        profile = str(render_value(settings.text("profile"), names, settings.where("profile")))
        folder = Path(profiles_dir) if profiles_dir else None
        chosen = load_target(root, folder, profile, target, names)
        flags = Flags.read(render_value(settings.block("flags"), names, settings.where("flags")))
        return cls(root, name, chosen, settings, values, origins, read, flags)

    @property
    def warehouse_path(self) -> Path:
        return self.target.path

    @property
    def vars(self) -> dict[str, Any]:
        """The vars that are set. One that only a model can render stays as it was written."""
        values = plain(self.raw_vars)
        var = Var(self.raw_vars, self.names(), set())
        for name in values:
            if is_template(values[name]):
                with suppress(ProjectError):
                    values[name] = var(name)
        return values

    @property
    def artifacts_path(self) -> Path:
        return self.root / str(self.setting("target-path") or "target")

    def names(self) -> dict[str, Any]:
        """What Jinja can use in YAML files."""
        target = self.target
        names = BASE_NAMES | {
            "project_name": self.name,
            "exceptions": exceptions(partial(self.flags.warn, "JinjaLogWarning")),
            "target": {
                "name": target.name,
                "target_name": target.name,
                "profile_name": self.settings["profile"],
                "type": "duckdb",
                "path": str(target.path),
                "database": target.database,
                "schema": target.schema,
                "threads": target.threads,
            },
        }
        names["var"] = Var(self.raw_vars, names, self.vars_read)
        return names

    def setting(self, key: str) -> Any:
        return render_value(self.settings.get(key), self.names(), self.settings.where(key))

    def folders(self, kind: str) -> list[str]:
        key = f"{kind}-paths"
        if key not in self.settings:
            return [_DEFAULT_FOLDERS[kind]]
        self.settings.sequence(key)
        return [str(folder) for folder in self.setting(key) or []]


def find_root(project_dir: Path | str | None) -> Path:
    start = Path(project_dir or ".").resolve()
    for folder in [start] if project_dir else [start, *start.parents]:
        if (folder / PROJECT_FILE).is_file():
            return folder
    raise ProjectError(
        f"There is no {PROJECT_FILE} in {start}. Name the project with --project-dir, or make "
        "one with `lmsql init DIR`."
    )


def _merge_vars(
    written: Block, project: str, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Global vars, then those under the project's name, then the command line's."""
    values, origins = {}, {}
    for block in (written, written.block(project)):
        for name, value in block.items():
            if block is not written or name != project:
                values[name], origins[name] = plain(value), block.where(name)
    for name, value in given.items():
        if value is None and ":" in name:
            raise ProjectError(f"--vars: put a space after the colon in {name!r}.")
        values[name], origins[name] = plain(value), "--vars"
    return values, origins
