"""A node's config: checked, and merged from dbt_project.yml, its YAML entry and its own code."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.project.settings import Project
from lmsql.workflow.project.templates import render_value
from lmsql.workflow.project.yaml_files import Block, plain

HOOKS = ("pre_hook", "post_hook")
TEST_KEYS = {"severity", "where", "warn_if", "error_if", "fail_calc", "limit", "enabled", "tags"}
_CHOICES = {
    "materialized": ("view", "table", "incremental", "ephemeral"),
    "incremental_strategy": ("append", "delete+insert", "merge", "default"),
    "on_schema_change": ("ignore", "fail", "append_new_columns", "sync_all_columns"),
    "severity": ("error", "warn"),
}
_LACKING_CHOICES = {"external", "materialized_view", "table_function", "snapshot", "microbatch"}
_FLAGS = {"enabled", "full_refresh"}
_MAPPINGS = {"meta", "persist_docs", "column_types", "docs"}
_MERGE_KEYS = {
    *("merge_on_using_columns", "merge_update_condition", "merge_insert_condition"),
    *("merge_update_columns", "merge_exclude_columns", "merge_update_set_expressions"),
    "merge_returning_columns",  # changes no row
}
_KNOWN = {
    *HOOKS,
    *TEST_KEYS,
    *_CHOICES,
    *_FLAGS,
    *_MAPPINGS,
    *_MERGE_KEYS,
    *("schema", "alias", "unique_key", "delimiter", "quote_columns", "packages"),
}
LACKING = {
    *("contract", "grants", "indexes", "sql_header", "database", "quoting", "access", "group"),
    *("store_failures", "store_failures_as", "incremental_predicates", "predicates"),
    *("merge_clauses", "event_time", "catalog", "catalog_name", "table_properties"),
    *("partitioned_by", "partition_by", "sorted_by", "sort_by", "location", "plugin"),
}


def merge_config(config: dict[str, Any], layer: Mapping[str, Any], where: str) -> None:
    """Lay `layer` over `config`. Tags and hooks add up, and mappings merge, as in dbt."""
    for written, value in layer.items():
        key = _canonical(written)
        place = layer.where(written) if isinstance(layer, Block) else where
        value = _checked(key, plain(value), place)
        if key in HOOKS or key == "tags":
            config[key] = [*config.get(key, []), *value]
        elif key in _MAPPINGS:
            config[key] = config.get(key, {}) | value
        else:
            config[key] = value


def _canonical(key: str) -> str:
    return key.removeprefix("+").replace("-hook", "_hook")


def _checked(key: str, value: Any, where: str) -> Any:
    place = f"{where}: " if where else ""
    if key in LACKING and value and value != {"enforced": False}:
        raise UnsupportedFeature(f"`{key}` config", where)
    # Other names are the user's own, for `config.get`; but not one this close to ours.
    if key not in _KNOWN | LACKING and get_close_matches(key, _KNOWN, cutoff=0.8):
        raise ProjectError(f"{place}unknown config {key!r}.{did_you_mean(key, _KNOWN)}")
    # Adapters keep adding settings with these names, and each changes which rows are written.
    if key not in _KNOWN and key.startswith(("merge_", "incremental_")) and value:
        raise UnsupportedFeature(f"`{key}` config", where)
    if key == "merge_update_set_expressions" and not isinstance(value, dict | None):
        raise ProjectError(f"{place}`{key}` must hold `column: expression` pairs.")
    if key in HOOKS:
        return hook_list(value)
    if key == "tags":
        return [str(tag) for tag in as_list(value)]
    if key in _MAPPINGS:
        if not isinstance(value, dict | None):
            raise ProjectError(f"{place}`{key}` must hold `name: value` pairs.")
        return value or {}
    if value is None:
        return None
    if key in _FLAGS:
        if str(value).lower() not in ("true", "false"):
            raise ProjectError(f"{place}`{key}` must be true or false, not {value!r}.")
        return str(value).lower() == "true"
    if key in _CHOICES:
        value = str(value).lower()
        if value in _LACKING_CHOICES:
            raise UnsupportedFeature(f"`{key}: {value}`", where)
        if value not in _CHOICES[key]:
            raise ProjectError(
                f"{place}`{key}` is one of {', '.join(_CHOICES[key])}, not {value!r}."
                + did_you_mean(value, _CHOICES[key])
            )
    return value


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


class _OutsideTransaction(str):
    """A hook with `transaction: false`."""


def hook_list(value: Any) -> list[str]:
    hooks = (hook if isinstance(hook, dict) else {"sql": hook} for hook in as_list(value))
    return [
        (str if hook.get("transaction", True) else _OutsideTransaction)(hook.get("sql", ""))
        for hook in hooks
    ]


def in_running_order(config: Mapping[str, Any], key: str) -> list[str]:
    """As in dbt, hooks outside the transaction are the first before it and the last after it."""
    last = key == "post_hook"
    return sorted(config.get(key, []), key=lambda h: isinstance(h, _OutsideTransaction) == last)


def render_config(layer: Block, names: Mapping[str, Any]) -> Block:
    """Hooks are left as they are: they are rendered when their model runs."""
    return layer.mapped(
        lambda key, value: (
            value if _canonical(key) in HOOKS else render_value(value, names, layer.where(key))
        )
    )


class FolderConfigs:
    """The `models:`, `seeds:` and other trees of dbt_project.yml."""

    _SECTIONS = (
        ("model", "models"),
        ("seed", "seeds"),
        ("source", "sources"),
        ("test", "tests"),
        ("test", "data_tests"),
        ("unit_test", "unit_tests"),
    )

    def __init__(self, project: Project) -> None:
        self._flags = project.flags
        self._names = project.names()
        self._layers: dict[tuple[str, ...], Block] = {}
        self._used: set[tuple[str, ...]] = set()
        for kind, section in self._SECTIONS:
            if section in project.settings:
                self._collect((kind,), project.settings.block(section))

    def _collect(self, path: tuple[str, ...], tree: Block) -> None:
        def is_config(key: str) -> bool:
            return (
                key.startswith("+") or key in _MAPPINGS or not isinstance(tree[key], Block | None)
            )

        self._layers[path] = render_config(tree.only(filter(is_config, tree)), self._names)
        for key in tree:
            if not is_config(key):
                self._collect((*path, key), tree.block(key))

    def config_for(self, kind: str, fqn: Iterable[str]) -> dict[str, Any]:
        config: dict[str, Any] = {}
        path = (kind, *fqn)
        for depth in range(1, len(path) + 1):
            self._used.add(path[:depth])
            merge_config(config, self._layers.get(path[:depth], {}), "")
        return config

    def warn_of_unused(self) -> None:
        for path, layer in self._layers.items():
            if path not in self._used and path[:-1] in self._used:
                siblings = [used[-1] for used in self._used if used[:-1] == path[:-1]]
                self._flags.warn(
                    "UnusedResourceConfigPath",
                    f"{layer.where()}: the config for {'.'.join(path[1:])} applies to no "
                    f"{path[0]}." + (did_you_mean(path[-1], siblings) or " Correct or remove it."),
                )
