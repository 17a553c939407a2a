"""Reads a project's files into a manifest: every node with its config, relation and parents."""

import logging
import re
import uuid
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

from lmsql.workflow.errors import ProjectError, UnsupportedFeature, warn_of_ignoring
from lmsql.workflow.parse import python_models
from lmsql.workflow.parse.config import HOOKS, FolderConfigs, hook_list, merge_config
from lmsql.workflow.parse.graph import in_order
from lmsql.workflow.parse.macros import load_macros
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.properties import PropertyReader
from lmsql.workflow.parse.scope import Scope, describe_node
from lmsql.workflow.parse.sql_analysis import tables_read
from lmsql.workflow.project.files import find_files, read_text
from lmsql.workflow.project.settings import PROJECT_FILE, Project
from lmsql.workflow.project.templates import located
from lmsql.workflow.project.variables import check_all_read
from lmsql.workflow.project.yaml_files import read_yaml
from lmsql.workflow.warehouse.relation import Relation
from lmsql.workflow.warehouse.session import Plugin

log = logging.getLogger(__name__)

_AFTER_FROM = re.compile(
    r"""(?:\bfrom|\bjoin|\(\s*(?='))\s*'?((?:"?\w+"?\.){0,2}"?\w+)""", re.IGNORECASE
)


def parse_project(
    project: Project, plugin: Plugin, command: str = "parse", full_refresh: bool = False
) -> Manifest:
    plugin.check_folder(project.root)
    _name_lacking_features(project)
    run_names = {
        "invocation_id": str(uuid.uuid4()),
        "run_started_at": datetime.now(UTC),
        "flags": SimpleNamespace(FULL_REFRESH=full_refresh, WHICH=command),
    }
    manifest = Manifest(project, load_macros(project), run_names)
    folders = FolderConfigs(project)
    _add_files(manifest, folders)
    PropertyReader(manifest, folders).read_all()
    folders.warn_of_unused()
    drafts = {node: _discover(manifest, node) for node in manifest.nodes.values()}
    _add_hooks(manifest)
    _drop_disabled(manifest)
    _place_relations(manifest)
    _add_unstated_parents(manifest, drafts)
    in_order(manifest.nodes.values())  # refuses a cycle
    code = [node.code for node in drafts] + list({m.file_text for m in manifest.macros.values()})
    code += [str(node.properties) for node in drafts if node.kind == "unit_test"]
    check_all_read(project.var_origins, {*project.vars_read, *plugin.var_names}, code)
    return manifest


def _name_lacking_features(project: Project) -> None:
    for name in ("packages.yml", "dependencies.yml"):
        if (project.root / name).is_file() and any(read_yaml(project.root, name).values()):
            raise UnsupportedFeature("packages", name)
    for kind, feature in (("snapshot", "snapshots"), ("function", "functions")):
        for path, _ in find_files(project.root, project.folders(kind), ".sql", ".yml", ".yaml"):
            raise UnsupportedFeature(feature, path)
    for path, _ in find_files(project.root, project.folders("analysis"), ".sql")[:1]:
        warn_of_ignoring("analyses", path)
    for name in ("selectors.yml", ".dbtignore"):
        if (project.root / name).is_file():
            warn_of_ignoring(name, project.root / name)


def new_node(project: Project, kind: str, path: Path, inner: Path, code: str) -> Node:
    name = inner.stem
    fqn = (project.name, *inner.parts[:-1], name)
    relation = Relation(project.target.database, project.target.schema, name)
    return Node(kind, name, f"{kind}.{project.name}.{name}", path, fqn, relation, code)


def _add_files(manifest: Manifest, folders: FolderConfigs) -> None:
    project = manifest.project
    for kind, suffixes in (("seed", [".csv"]), ("model", [".sql", ".py"]), ("test", [".sql"])):
        for path, inner in find_files(project.root, project.folders(kind), *suffixes):
            if kind == "test" and inner.parts[0] in ("generic", "fixtures"):
                continue
            code = "" if kind == "seed" else read_text(project.root / path)
            node = manifest.add(new_node(project, kind, path, inner, code))
            node.config = folders.config_for(kind, node.fqn)


def _discover(manifest: Manifest, node: Node) -> str:
    """Fill in the node's parents and config, and give a first draft of its SQL."""
    if node.kind in ("source", "unit_test"):
        return ""
    scope = Scope(manifest, node)
    draft = ""
    if node.is_python:
        python_models.discover(scope)
    elif node.generic:
        # What the YAML entry sets outranks the defaults in the test's macro.
        written = dict(node.config)
        scope.compile()
        merge_config(node.config, {k: v for k, v in written.items() if k != "tags"}, node.origin)
    elif node.kind != "seed":
        draft = scope.compile()
    for key in HOOKS:
        for hook in node.config.get(key, []):
            scope.render_hook(hook, f"{node.origin}, {key}")
    return draft


def _add_hooks(manifest: Manifest) -> None:
    project = manifest.project
    for moment in ("on-run-start", "on-run-end"):
        manifest.hooks[moment] = []
        for index, code in enumerate(hook_list(project.settings.get(moment))):
            name = Path(f"{project.name}-{moment}-{index}.sql")
            node = new_node(project, "operation", Path(PROJECT_FILE), name, code)
            node.properties = project.settings.only([])
            node.properties.line = project.settings.lines[moment]
            Scope(manifest, node).render(code, node.origin, results=[], schemas=[])
            manifest.hooks[moment].append(node)


def _drop_disabled(manifest: Manifest) -> None:
    for node in list(manifest.nodes.values()):
        off = [parent for parent in node.parents if not parent.enabled]
        if off and node.enabled and not node.is_test:
            raise ProjectError(f"{node.origin}: it reads {off[0].name!r}, which is disabled.")
        if off or not node.enabled:
            del manifest.nodes[node.unique_id]


def _place_relations(manifest: Manifest) -> None:
    taken: dict[str, Node] = {}
    for node in manifest.refs.values():
        names, described = Scope(manifest, node).names, describe_node(manifest, node)
        with located(node.origin):
            schema, alias = (
                str(names[f"generate_{part}_name"](node.config.get(part), described)).strip()
                for part in ("schema", "alias")
            )
        kind = "view" if node.materialized == "view" else "table"
        node.relation = Relation(node.relation.database, schema, alias, kind)
        if node.enabled and node.materialized != "ephemeral":
            twin = taken.setdefault(str(node.relation).lower(), node)
            if twin is not node:
                raise ProjectError(
                    f"{twin.origin} and {node.origin} would both build {node.relation}. "
                    "Give one another alias or schema."
                )


def _add_unstated_parents(manifest: Manifest, drafts: dict[Node, str]) -> None:
    """Order a model after those that its SQL names without `ref`."""
    built = {
        (str(node.relation.schema).lower(), str(node.relation.identifier).lower()): node
        for node in manifest.refs.values()
        if node.enabled and node.materialized != "ephemeral"
    }
    by_name = {name: node for (_, name), node in built.items()}
    for node, draft in drafts.items():
        # Parsing is slow, so first see whether any other model's name stands where a table can.
        words = (
            match.lower().replace('"', "").split(".")[-1] for match in _AFTER_FROM.findall(draft)
        )
        stated = {node, *node.parents}
        if not node.enabled or all(by_name.get(word, node) in stated for word in words):
            continue
        for schema, name in sorted(tables_read(draft)):
            parent = built.get((schema or "main", name))
            if parent and parent not in stated:
                node.parents.append(parent)
                log.warning(
                    "%s reads %s by name. Write {{ ref('%s') }}, or dbt will not order them.",
                    node.origin,
                    name,
                    parent.name,
                )
