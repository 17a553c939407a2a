"""dbt's selector syntax: `a`, `+a`, `a+2`, `@a`, `tag:t`, paths, unions and intersections."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError, UnsupportedFeature
from lmsql.workflow.parse.graph import ancestors, children_of, in_order, reachable
from lmsql.workflow.parse.nodes import Manifest, Node

_SELECTOR = re.compile(
    r"(?P<at>@)?(?:(?P<up>\d*)\+)?(?:(?P<method>[\w.]+):)?(?P<value>.*?)(?:\+(?P<down>\d*))?"
)
_FILE_SUFFIXES = (".sql", ".py", ".csv", ".yml", ".yaml")
_LACKING = {
    *("state", "result", "source_status", "exposure", "metric", "group", "access", "version"),
    *("saved_query", "semantic_model", "selector"),
}


def select_nodes(
    manifest: Manifest, select: Sequence[str] = (), exclude: Sequence[str] = ()
) -> list[Node]:
    """The chosen nodes, parents first. A test is left out with any of its parents."""
    selector = _Selector(manifest)
    chosen = selector.union(select, required=True) if select else set(selector.nodes)
    if select:
        chosen = {node for node in chosen if selector.is_wanted(node, chosen)}
    chosen -= selector.union(exclude, required=False)
    return [node for node in in_order(selector.nodes) if node in chosen]


class _Selector:
    def __init__(self, manifest: Manifest) -> None:
        self.nodes = list(manifest.nodes.values())
        self._root = manifest.project.root
        self._flags = manifest.project.flags
        self._children = children_of(self.nodes)
        self._named: set[Node] = set()
        """Those that a selector reached itself, and not only as a test of one that it did."""

    def is_wanted(self, node: Node, chosen: set[Node]) -> bool:
        """Follows `indirect_selection`, whose default takes a test with any of its parents."""
        rule = self._flags.indirect_selection
        if rule == "eager" or node in self._named:
            return True
        models = {other for other in chosen if not other.is_test}
        if rule == "buildable":
            models |= ancestors(models) | {other for other in self.nodes if other.kind == "source"}
        return rule != "empty" and models.issuperset(node.parents)

    def union(self, selectors: Sequence[str], *, required: bool) -> set[Node]:
        chosen: set[Node] = set()
        for word in " ".join(selectors).split():
            chosen |= set.intersection(*(self._expand(part, required) for part in word.split(",")))
        return chosen

    def _expand(self, selector: str, required: bool) -> set[Node]:
        parts = _SELECTOR.fullmatch(selector)
        assert parts  # every group is optional
        value = parts["value"]
        is_path = "/" in value or "\\" in value or value.endswith(_FILE_SUFFIXES)
        matches = self._matcher(parts["method"] or ("path" if is_path else "fqn"), value)
        seeds = set(filter(matches, self.nodes))
        if not seeds:
            known = {tag for node in self.nodes for tag in node.tags}
            if parts["method"] != "tag":
                known = {part for node in self.nodes for part in node.fqn}
            message = f"The selector {selector!r} matches nothing.{did_you_mean(value, known)}"
            if required:
                raise ProjectError(message)
            self._flags.warn("NoNodesForSelectionCriteria", message)
        found = set(seeds)
        if parts["up"] is not None:
            found |= ancestors(seeds, int(parts["up"]) if parts["up"] else None)
        if parts["down"] is not None or parts["at"]:
            depth = int(parts["down"]) if parts["down"] else None
            found |= reachable(seeds, self._children.__getitem__, depth)
        if parts["at"]:
            found |= ancestors(found)
        self._named |= found
        return found | {child for node in found for child in self._children[node] if child.is_test}

    def _matcher(self, method: str, value: str) -> Callable[[Node], bool]:
        methods: dict[str, Callable[[Node], bool]] = {
            "fqn": lambda node: (
                node.kind != "source"
                and (fnmatchcase(node.name, value) or _matches_fqn(node.fqn, value))
            ),
            "tag": lambda node: _fits(value, *node.tags),
            "path": lambda node: self._matches_path(node, value),
            "file": lambda node: _fits(value, node.path.name, node.path.stem),
            "package": lambda node: value == "this" or _fits(value, node.fqn[0]),
            "resource_type": lambda node: node.kind == value,
            "source": lambda node: node.kind == "source" and _matches_fqn(_source_fqn(node), value),
            "test_type": lambda node: value in _test_types(node),
            "test_name": lambda node: _fits(value, *_test_names(node)),
            "unit_test": lambda node: (
                node.kind == "unit_test" and _matches_fqn((node.fqn[0], node.name), value)
            ),
        }
        if method.startswith("config."):
            return lambda node: _matches_config(node, method.split(".")[1:], value)
        if method in _LACKING:
            raise UnsupportedFeature(f"`{method}:` selector")
        if method not in methods:
            raise ProjectError(f"There is no selector {method!r}.{did_you_mean(method, methods)}")
        return methods[method]

    def _matches_path(self, node: Node, value: str) -> bool:
        wanted = Path(value.replace("\\", "/"))
        if wanted.is_relative_to(self._root):
            wanted = wanted.relative_to(self._root)
        described_in = [Path(node.properties.origin)] if node.properties else []
        paths = (path.as_posix() for path in (node.path, *node.path.parents, *described_in))
        by_name = value.endswith(_FILE_SUFFIXES) and _fits(value, node.path.name)
        return by_name or _fits(wanted.as_posix(), *paths)


def _fits(pattern: str, *names: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _test_names(node: Node) -> list[str]:
    if node.generic:
        return [node.generic.name]
    return [node.name] if node.kind == "unit_test" else []


def _matches_fqn(fqn: Sequence[str], dotted: str) -> bool:
    """Whether the dotted name starts `fqn`, with or without the project's name."""
    parts = dotted.split(".")
    return any(
        len(parts) <= len(names) and all(map(fnmatchcase, names, parts)) for names in (fqn, fqn[1:])
    )


def _matches_config(node: Node, keys: list[str], value: str) -> bool:
    found: object = (
        {"severity": "error" if node.kind == "test" else None}
        | node.config
        | {"materialized": node.materialized}
    )
    for key in keys:
        found = found.get(key) if isinstance(found, dict) else None
    options = found if isinstance(found, list) else [found]
    return value.lower() in (str(option).lower() for option in options)


def _test_types(node: Node) -> tuple[str, ...]:
    if node.kind == "test":
        return ("data", "generic" if node.generic else "singular")
    return ("unit",) if node.kind == "unit_test" else ()


def selector_of(node: Node) -> str:
    """A selector for this node alone, as `dbt ls` prints it."""
    if node.kind == "source":
        return f"source:{'.'.join(_source_fqn(node))}"
    if node.kind == "unit_test":
        return f"unit_test:{node.fqn[0]}.{node.name}"
    return ".".join(node.fqn)


def _source_fqn(node: Node) -> tuple[str, ...]:
    return (node.fqn[0], *node.fqn[-2:])
