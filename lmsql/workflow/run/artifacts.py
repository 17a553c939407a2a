"""manifest.json and run_results.json, with enough fields for dbt to read them, and JUnit XML."""

import hashlib
import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from lmsql import __version__
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.parse.graph import children_of
from lmsql.workflow.parse.macros import Macro
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.scope import describe_node
from lmsql.workflow.project.files import write_text
from lmsql.workflow.redaction import scrub, shown
from lmsql.workflow.run.results import Result

log = logging.getLogger(__name__)

_SCHEMAS = {
    "manifest.json": "https://schemas.getdbt.com/dbt/manifest/v12.json",
    "run_results.json": "https://schemas.getdbt.com/dbt/run-results/v6.json",
}
_SECTIONS_WE_LACK = (
    *("docs", "exposures", "metrics", "groups", "group_map", "selectors", "disabled"),
    *("saved_queries", "semantic_models", "functions"),
)
_JUNIT_TAGS = {"fail": "failure", "error": "error", "skipped": "skipped", "warn": "system-out"}


def write_manifest(manifest: Manifest) -> None:
    nodes = list(manifest.nodes.values())
    children = children_of(nodes)
    project = manifest.project.name

    def section(*kinds: str) -> dict[str, Any]:
        return {node.unique_id: _entry(manifest, node) for node in nodes if node.kind in kinds}

    content = {
        "nodes": section("model", "seed", "test"),
        "sources": section("source"),
        "unit_tests": section("unit_test"),
        "macros": {
            f"macro.{project}.{name}": _macro_entry(project, macro)
            for name, macro in manifest.macros.items()
        },
        "parent_map": {node.unique_id: [p.unique_id for p in node.parents] for node in nodes},
        "child_map": {node.unique_id: [c.unique_id for c in children[node]] for node in nodes},
        **{name: {} for name in _SECTIONS_WE_LACK},
    }
    _write_json(manifest, "manifest.json", content)


def _entry(manifest: Manifest, node: Node) -> dict[str, Any]:
    entry = describe_node(manifest, node) | {
        "relation_name": _relation_name(node),
        "raw_code": node.code.strip(),
        "unrendered_config": node.config,  # rendered, so that `state:modified` errs towards more
        "checksum": {"name": "sha256", "checksum": hashlib.sha256(node.code.encode()).hexdigest()},
    }
    if node.compiled is not None:
        entry |= {"compiled": True, "compiled_code": node.compiled}
    if test := node.generic:
        entry |= {
            "test_metadata": {"name": test.name, "kwargs": test.arguments},
            "column_name": test.column,
            "attached_node": test.subject.unique_id,
        }
    if node.kind == "source":
        entry |= {"source_name": node.fqn[-2], "identifier": node.relation.identifier}
        entry |= {"source_description": "", "loader": ""}
    if node.kind == "unit_test":
        entry |= {"model": node.parents[0].name, "given": [], "expect": {}}
    return entry


def _macro_entry(project: str, macro: Macro) -> dict[str, Any]:
    return {
        "name": macro.name,
        "unique_id": f"macro.{project}.{macro.name}",
        "resource_type": "macro",
        "package_name": project,
        "path": macro.origin,
        "original_file_path": macro.origin,
        "macro_sql": "",
    }


def _relation_name(node: Node) -> str | None:
    exists = node.kind in ("model", "seed", "source") and node.materialized != "ephemeral"
    return str(node.relation) if exists else None


def write_run_results(
    manifest: Manifest, results: Sequence[Result], seconds: float, command: str
) -> None:
    entries: list[dict[str, Any]] = [
        {
            "unique_id": result.node.unique_id,
            "status": result.status,
            "compiled": result.node.compiled is not None,
            "compiled_code": None,  # it is in the manifest
            "timing": [],
            "thread_id": "",
            "execution_time": result.seconds,
            "message": result.message or None,
            "failures": result.rows if result.node.is_test else None,
            "adapter_response": {} if result.node.is_test else {"rows_affected": result.rows},
            "relation_name": _relation_name(result.node),
        }
        for result in results
    ]
    arguments = {"which": command, "target": manifest.project.target.name}
    content = {"results": entries, "elapsed_time": seconds, "args": arguments}
    _write_json(manifest, "run_results.json", content)


def _write_json(manifest: Manifest, name: str, content: dict[str, Any]) -> None:
    metadata = {
        "dbt_schema_version": _SCHEMAS[name],
        "lmsql_version": __version__,
        "generated_at": datetime.now(UTC).isoformat(),
        "invocation_id": manifest.run_names["invocation_id"],
        "project_name": manifest.project.name,
        "adapter_type": "duckdb",
    }
    text = json.dumps(scrubbed({"metadata": metadata, **content}))
    try:
        write_text(manifest.project.artifacts_path / name, text)
    except ProjectError as error:  # the command's real work is done, and must not look failed
        log.warning("%s", error)


def scrubbed(value: Any) -> Any:
    """A copy fit for JSON, with no secret in it."""
    if isinstance(value, dict):
        return {str(key): scrubbed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(scrubbed, value))
    return value if isinstance(value, int | float | None) else scrub(str(value))


def write_junit(path: Path, results: Sequence[Result], seconds: float, command: str) -> None:
    """Models are cases too, so that CI shows the one that broke the build."""
    statuses = [result.status for result in results]
    totals = {
        "name": f"lmsql {command}",
        "tests": str(len(results)),
        "failures": str(statuses.count("fail")),
        "errors": str(statuses.count("error")),
        "skipped": str(statuses.count("skipped")),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    for result in results:
        node = result.node
        case = ElementTree.SubElement(
            suite,
            "testcase",
            name=shown(node.name),
            classname=shown(".".join((node.kind, *node.fqn[:-1]))),
            file=shown(node.path.as_posix()),
            time=f"{result.seconds:.3f}",
        )
        if tag := _JUNIT_TAGS.get(result.status):
            detail = ElementTree.SubElement(case, tag)
            detail.text = shown(result.message)
            if result.status != "warn":
                detail.set("message", detail.text.split("\n")[0])
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
