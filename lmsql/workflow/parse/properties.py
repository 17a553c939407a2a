"""The YAML files beside the models: descriptions, sources, generic tests and unit tests."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.quoting import identifier, literal
from lmsql.workflow.errors import ProjectError, UnsupportedFeature, warn_of_ignoring
from lmsql.workflow.parse.config import (
    LACKING,
    TEST_KEYS,
    FolderConfigs,
    as_list,
    merge_config,
    render_config,
)
from lmsql.workflow.parse.macros import builtin_macros
from lmsql.workflow.parse.nodes import GenericTest, Manifest, Node
from lmsql.workflow.project.files import find_files, read_text
from lmsql.workflow.project.templates import render, render_value
from lmsql.workflow.project.yaml_files import Block, read_yaml
from lmsql.workflow.warehouse.relation import Relation

_SECTIONS = {"version", "models", "seeds", "sources", "unit_tests", "tests", "data_tests"}
# These change nothing that is built, so the build goes on.
_UNUSED_SECTIONS = {
    "exposures",
    "metrics",
    "semantic_models",
    "saved_queries",
    "groups",
    "analyses",
}
_ENTRY = {"name", "description", "config", "meta", "tags", "docs"}
_TESTED = {*_ENTRY, "tests", "data_tests"}
_FRESHNESS = {"freshness", "loaded_at_field", "loaded_at_query"}
_MODEL_LACKING = {"versions", "latest_version", "constraints", "access", "group", "time_spine"}
_DOCS_BLOCK = re.compile(r"\{%-?\s*docs\s+(\w+)\s*-?%\}(.*?)\{%-?\s*enddocs\s*-?%\}", re.DOTALL)


class PropertyReader:
    def __init__(self, manifest: Manifest, folders: FolderConfigs) -> None:
        self._manifest = manifest
        self._project = project = manifest.project
        self._folders = folders
        self._names = project.names() | {"doc": self._doc}
        self._searched = [
            folder
            for kind in ("model", "seed", "test", "macro")
            for folder in project.folders(kind)
        ]
        self._docs: dict[str, str] | None = None

    def read_all(self) -> None:
        for path, inner in find_files(self._project.root, self._searched, ".yml", ".yaml"):
            file = read_yaml(self._project.root, path)
            file.check_keys(
                {*_SECTIONS, *_UNUSED_SECTIONS, "macros", "anchors"}, {"snapshots", "functions"}
            )
            for section in sorted(_UNUSED_SECTIONS & file.keys()):
                warn_of_ignoring(section, file.where(section))
            fqn = (self._project.name, *inner.parts[:-1])
            for entry in (*file.blocks("models"), *file.blocks("seeds")):
                entry.check_keys({*_TESTED, "columns"}, _MODEL_LACKING)
                if node := self._described(entry, self._manifest.refs):
                    self._describe(node, entry, path, fqn)
            for entry in (*file.blocks("tests"), *file.blocks("data_tests")):
                entry.check_keys(_ENTRY)
                tests = {n.name: n for n in self._manifest.nodes.values() if n.kind == "test"}
                if node := self._described(entry, tests):
                    self._describe(node, entry, path, fqn)
            for source in file.blocks("sources"):
                self._add_source(source, path, fqn)
            for entry in file.blocks("unit_tests"):
                self._add_unit_test(entry, path, fqn)

    def _doc(self, *names: str) -> str:
        if self._docs is None:
            root = self._project.root
            pages = find_files(root, [*self._searched, *self._project.folders("docs")], ".md")
            self._docs = dict(_DOCS_BLOCK.findall("\n".join(read_text(root / p) for p, _ in pages)))
        if names[-1] not in self._docs:
            hint = did_you_mean(names[-1], self._docs)
            raise ProjectError(f"There is no docs block {names[-1]!r}.{hint}")
        return render(self._docs[names[-1]], self._names, f"docs block {names[-1]}").strip()

    def _description(self, entry: Block) -> str:
        text = str(entry.get("description") or "")
        return render(text, self._names, entry.where("description"))

    def _described(self, entry: Block, known: dict[str, Node]) -> Node | None:
        name = entry.text("name")
        if name not in known:
            # Its tests would never run, and the build would look sound.
            if hint := did_you_mean(name, [n for n, node in known.items() if not node.properties]):
                raise ProjectError(f"{entry.where('name')}: no file defines {name!r}.{hint}")
            self._project.flags.warn(
                "NoNodeForYamlKey",
                f"{entry.where()}: no file defines {name!r}, so this entry is unused. Correct or "
                "remove it.",
            )
            return None
        if first := known[name].properties:
            raise ProjectError(
                f"{entry.where()}: {name!r} is also described in {first.where()}. Keep one."
            )
        return known[name]

    def _configure(self, node: Node, entry: Block) -> None:
        for layer in (entry.only(["tags", "meta"]), entry.block("config")):
            merge_config(node.config, render_config(layer, self._names), entry.where())

    def _describe(self, node: Node, entry: Block, path: Path, fqn: tuple[str, ...]) -> None:
        node.properties = entry
        node.description = self._description(entry)
        self._configure(node, entry)
        self._add_tests(node, entry, None, path, fqn)
        for column in entry.blocks("columns"):
            column.check_keys({*_TESTED, "data_type", "quote"}, {"constraints", "granularity"})
            name = column.text("name")
            node.columns[name] = self._description(column)
            self._add_tests(
                node, column, identifier(name) if column.get("quote") else name, path, fqn
            )

    def _new_node(self, kind: str, key: str, path: Path, fqn: tuple[str, ...]) -> Node:
        target = self._project.target
        relation = Relation(target.database, target.schema, fqn[-1])
        node = Node(kind, fqn[-1], f"{kind}.{self._project.name}.{key}", path, fqn, relation)
        node.config = self._folders.config_for(kind, fqn)
        return node

    def _add_source(self, source: Block, path: Path, fqn: tuple[str, ...]) -> None:
        source.check_keys(
            {*_ENTRY, *_FRESHNESS, "schema", "database", "tables", "loader"},
            {"quoting", "overrides"},
        )
        for table in source.blocks("tables"):
            table.check_keys(
                {*_TESTED, *_FRESHNESS, "identifier", "columns"}, {"quoting", "external"}
            )
            names = source.text("name"), table.text("name")
            node = self._new_node("source", ".".join(names), path, (*fqn, *names))
            self._configure(node, source)
            self._describe(node, table, path, fqn)
            if "freshness" in {*source, *table, *node.config}:
                warn_of_ignoring("source freshness", table.where())
            place = {"database": self._project.target.database, "schema": names[0]}
            place |= render_value(source.only(["database", "schema"]), self._names, "")
            table_name = render_value(table.get("identifier", names[1]), self._names, table.where())
            node.relation = Relation(
                str(place["database"]),
                str(place["schema"]),
                str(table_name),
                sql=_external_location(node, name=names[1], identifier=table_name, **place),
            )
            self._manifest.sources[names] = self._manifest.add(node)

    def _add_unit_test(self, entry: Block, path: Path, fqn: tuple[str, ...]) -> None:
        entry.check_keys({*_ENTRY, "model", "given", "expect", "overrides"}, {"versions"})
        names = entry.text("model"), entry.text("name")
        node = self._new_node("unit_test", ".".join(names), path, (*fqn, *names))
        node.properties = entry
        node.description = self._description(entry)
        self._configure(node, entry)
        try:
            node.parents = [self._manifest.find_ref(names[0])]
        except ProjectError as error:
            raise ProjectError(f"{entry.where('model')}: {error}") from None
        if node.parents[0].is_python or node.parents[0].kind != "model":
            raise ProjectError(f"{entry.where('model')}: a unit test needs a SQL model.")
        self._manifest.add(node)

    def _add_tests(
        self, subject: Node, owner: Block, column: str | None, path: Path, fqn: tuple[str, ...]
    ) -> None:
        for key in ("tests", "data_tests"):
            for item in owner.sequence(key):
                macro, body = _test_entry(item, owner, key)
                self._check_test_exists(macro, body)
                own_keys = {"name", "description", "config", "arguments", "test_name", "meta"}
                arguments = body.only([k for k in body if k not in own_keys | TEST_KEYS | LACKING])
                arguments.update(body.block("arguments"))
                tested = arguments.pop("column_name", column)
                generic = GenericTest(macro, tested, arguments, subject)
                name = str(body.get("name") or _test_name(generic))
                written = json.dumps([subject.unique_id, tested, item], default=str)
                digest = hashlib.sha256(written.encode()).hexdigest()[:10]
                node = self._new_node("test", f"{name}.{digest}", path, (*fqn, name))
                node.generic, node.properties = generic, body
                node.description = self._description(body)
                tagged = (owner, owner.block("config")) if column else ()
                inherited = [tag for block in tagged for tag in as_list(block.get("tags"))]
                merge_config(node.config, {"tags": inherited}, "")
                inline = render_config(body.only((TEST_KEYS | LACKING) - {"tags"}), self._names)
                merge_config(node.config, inline, body.where())
                self._configure(node, body)
                self._manifest.add(node)

    def _check_test_exists(self, macro: str, body: Block) -> None:
        macros = (*self._manifest.macros, *builtin_macros())
        known = [name.removeprefix("test_") for name in macros if name.startswith("test_")]
        if macro not in known:
            hint = did_you_mean(macro, known)
            raise ProjectError(f"{body.where()}: there is no generic test {macro!r}.{hint}")


def _test_entry(item: Any, owner: Block, key: str) -> tuple[str, Block]:
    """The macro's name and its settings, from any of the three ways to write a test."""
    if isinstance(item, str):
        name, body = item, Block(owner.origin, owner.lines[key])
    elif isinstance(item, Block) and "test_name" in item:
        name, body = item.text("test_name"), item
    elif isinstance(item, Block) and len(item) == 1:
        name = next(iter(item))
        body = item.block(name)
    else:
        raise ProjectError(
            f"{owner.where(key)}: a test is a name, or `name:` with its settings indented below it."
        )
    return name.rpartition(".")[2], body


def _test_name(test: GenericTest) -> str:
    """The name that dbt gives, so that selectors and CI history carry over."""
    subject = test.subject
    given = {**test.arguments, **({"column_name": test.column} if test.column else {})}
    words = []
    for _, value in sorted(given.items()):
        parts = list(value.values()) if isinstance(value, dict) else as_list(value)
        words += [re.sub(r"[^0-9a-zA-Z_]+", "_", str(part)) for part in parts]
    if subject.kind == "source":
        return f"source_{test.name}_{'_'.join(subject.fqn[-2:])}_{'__'.join(words)}"
    return f"{test.name}_{subject.name}_{'__'.join(words)}"


def _external_location(node: Node, **fields: Any) -> str | None:
    """dbt-duckdb's way to read a source from a file."""
    settings = node.config.get("meta", {}) | node.config
    if "plugin" in settings or settings.get("formatter", "newstyle") != "newstyle":
        raise UnsupportedFeature("source plugins and formatters", node.origin)
    if not (location := settings.get("external_location")):
        return None
    known = settings | fields
    location = re.sub(r"\{(\w+)\}", lambda name: str(known.get(name[1], name[0])), str(location))
    return location if "(" in location or location.startswith("'") else literal(location)
