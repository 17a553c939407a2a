"""The catalog as text for a terminal, and as one HTML page that works offline."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill, indent

import jinja2

from lmsql.workflow.project.files import read_text, write_text
from lmsql.workflow.project.settings import Project
from lmsql.workflow.redaction import scrub
from lmsql.workflow.show.catalog import ModelEntry

_WIDTH = 100


def as_text(entry: ModelEntry) -> str:
    node = entry.node
    facts = [node.description, entry.note]
    neighbours = {"Reads": node.parents, "Read by": entry.children, "Tests": entry.tests}
    facts += [
        f"{label}: {', '.join(other.name for other in nodes)}"
        for label, nodes in neighbours.items()
        if nodes
    ]
    lines = [fill(fact, _WIDTH - 2, subsequent_indent="  ") for fact in facts if fact]
    for column in entry.columns:
        origins = f"<- {', '.join(column.origins)}" if column.origins else ""
        text = " ".join(filter(None, (column.name, column.type, origins)))
        lines.append(fill(f"- {text}", _WIDTH - 2, subsequent_indent="      "))
        if column.description:
            lines.append(indent(fill(column.description, _WIDTH - 6), "    "))
    place = f"{node.relation.schema}.{node.relation.identifier}"
    return f"{place} ({node.materialized}, {node.path})\n" + indent("\n".join(lines), "  ")


def write_html(project: Project, entries: Sequence[ModelEntry]) -> Path:
    environment = jinja2.Environment(
        autoescape=True,
        finalize=lambda value: value if hasattr(value, "__html__") else scrub(str(value)),
        trim_blocks=True,
    )
    template = environment.from_string(read_text(Path(__file__).with_name("catalog_page.html")))
    schemas: dict[str | None, list[ModelEntry]] = {}
    for entry in entries:
        schemas.setdefault(entry.node.relation.schema, []).append(entry)
    path = project.artifacts_path / "index.html"
    script = read_text(Path(__file__).with_name("catalog_page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = template.render(project=project.name, schemas=schemas, script=script, script_hash=digest)
    write_text(path, page)
    return path
