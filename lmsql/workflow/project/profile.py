"""The chosen target of profiles.yml: where the warehouse is, and how to connect to it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.project.templates import env_var, render_value
from lmsql.workflow.project.yaml_files import Block, plain, read_yaml
from lmsql.workflow.redaction import remember_secrets

_KEYS = {
    *("type", "path", "database", "schema", "threads", "settings", "config_options"),
    *("extensions", "attach", "secrets", "plugins", "module_paths"),
    *("keep_open", "disable_transactions"),  # about dbt's own connections: nothing to do here
}
_LACKING = {
    *("filesystems", "retries", "external_root", "use_credential_provider", "remote"),
    *("motherduck_token", "is_ducklake", "extension_repositories", "flights", "capabilities"),
}


@dataclass(frozen=True)
class Target:
    name: str
    profiles_file: Path
    path: Path
    schema: str
    threads: int
    module_paths: list[Path]
    # These may hold credentials, so they stay out of reprs.
    settings: dict[str, Any] = field(repr=False)
    config_options: dict[str, Any] = field(repr=False)
    extensions: list[str] = field(repr=False)
    attach: list[dict[str, Any]] = field(repr=False)
    secrets: list[dict[str, Any]] = field(repr=False)
    plugins: dict[str, dict[str, Any]] = field(repr=False)
    """Module -> its `config`."""

    @property
    def database(self) -> str:
        """The name that DuckDB gives the file's catalog."""
        name = next(part for part in self.path.name.split(".") if part)
        return f"{name}_db" if name.lower() in ("main", "temp", "system") else name


def load_target(
    root: Path, profiles_dir: Path | None, profile: str, name: str | None, names: Mapping[str, Any]
) -> Target:
    file = _find_profiles(root, profiles_dir)
    profiles = read_yaml(root, file)
    if profile not in profiles:
        raise ProjectError(
            f"{file} has no profile {profile!r}, which dbt_project.yml asks for."
            + did_you_mean(profile, profiles)
        )
    names = {**names, "env_var": partial(env_var, in_profile=True)}
    entry = profiles.block(profile)
    entry.check_keys({"target", "outputs", "config"})
    outputs = entry.block("outputs")
    name = name or str(render_value(entry.get("target", "default"), names, entry.where("target")))
    if name not in outputs:
        raise ProjectError(
            f"{outputs.where()}: profile {profile!r} has no target {name!r}."
            f"{did_you_mean(name, outputs)} Its targets: {', '.join(outputs) or 'none'}."
        )
    output = render_value(outputs.block(name), names, outputs.where(name))
    remember_secrets(output)
    return _target(root, file, name, output)


def _find_profiles(root: Path, profiles_dir: Path | None) -> Path:
    chosen = profiles_dir or os.environ.get("DBT_PROFILES_DIR")
    # Unlike pathlib, os.path bears with a user who has no home, or may not look into it.
    folders = [Path(chosen)] if chosen else [root, Path.cwd(), Path(os.path.expanduser("~/.dbt"))]
    for folder in folders:
        if os.path.isfile(folder / "profiles.yml"):
            return folder.resolve() / "profiles.yml"
    searched = " or ".join(dict.fromkeys(map(str, folders)))
    raise ProjectError(
        f"There is no profiles.yml in {searched}. Name its folder with --profiles-dir."
    )


def _target(root: Path, file: Path, name: str, output: Block) -> Target:
    if output.get("type", "duckdb") != "duckdb":
        raise UnsupportedFeature(f"{output['type']} adapter", output.where("type"))
    output.check_keys(_KEYS, _LACKING)
    path = output.text("path")
    if not path.strip(". ") or path.startswith((":memory:", "md:", "motherduck:", "ducklake:")):
        raise ProjectError(f"{output.where('path')}: `path` must name a local DuckDB file.")
    threads = str(output.get("threads", 1))
    if not threads.isdecimal() or int(threads) < 1:
        raise ProjectError(f"{output.where('threads')}: `threads` must be a whole number from 1.")
    for plugin in output.blocks("plugins"):
        plugin.check_keys({"module", "alias", "config"})
    for attachment in output.blocks("attach"):
        attachment.check_keys({"path", "alias", "type", "secret", "read_only", "options"})
        attachment.text("path")
        attachment.block("options")
    if not all(isinstance(extension, str) for extension in output.sequence("extensions")):
        raise UnsupportedFeature("extension repositories", output.where("extensions"))
    target = Target(
        name=name,
        profiles_file=file,
        path=(root / os.path.expanduser(path)).resolve(),
        schema=str(output.get("schema", "main")),
        threads=int(threads),
        module_paths=[root / str(folder) for folder in output.sequence("module_paths")],
        settings=plain(output.block("settings")),
        config_options=plain(output.block("config_options")),
        extensions=output.sequence("extensions"),
        attach=plain(output.blocks("attach")),
        secrets=plain(output.blocks("secrets")),
        plugins={
            plugin.text("module"): plain(plugin.block("config"))
            for plugin in output.blocks("plugins")
        },
    )
    if output.get("database", target.database) != target.database:
        raise ProjectError(
            f"{output.where('database')}: DuckDB names the database after its file, so "
            f"`database` must be {target.database!r}. Remove the line."
        )
    return target
