"""Imports point one way, and each model says what its rows are."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BASE = (
    "errors",
    "quoting",
    "text",
    "wording",
    "contract",
    "moved",
    "variables",
    "compute",
    "options",
)
# Each part may import those on the lines below it, and BASE.
LAYERS = [
    ["cli", "testing", "tuning", "notebook"],
    ["scaffold", "report", "replay"],
    ["export"],
    ["plugin"],
    ["market"],
    ["market.predict", "market.many_groups"],
    ["market.tables"],
    ["market.one_group"],
    ["market.inputs"],
    ["market.estimate.proof", "market.estimate.likelihood"],
    ["market.estimate.lm"],
    ["market.estimate.descent"],
    ["market.estimate.model"],
    ["market.constants"],
    ["decisions"],
    ["forecast"],
    ["shelves"],
    ["trading"],
]
LAYERS_OF_ONE_FILE = ("market.constants",)
WORKFLOW = [f"workflow.{part}" for part in ("show", "run", "parse", "warehouse", "project")]
# These import nothing of the layers, and only the parts named may import them.
APART = {
    "workflow": {*LAYERS[0], *LAYERS[1], "export"},
    "ingest": {*LAYERS[0], *LAYERS[1], "plugin"},
    "simulate": {"cli"},
}


def modules():
    for path in sorted((ROOT / "lmsql").rglob("*.py")):
        yield ".".join(path.relative_to(ROOT / "lmsql").with_suffix("").parts), path


def imports():
    """Module → the modules of ours that it imports, inside functions too."""
    known = dict(modules())
    found = {name: set() for name in known}
    for name, path in known.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and re.match(r"lmsql\b", node.module or ""):
                base = node.module.removeprefix("lmsql").lstrip(".")
                for alias in node.names:
                    inner = f"{base}.{alias.name}".lstrip(".")
                    candidates = (inner, f"{inner}.__init__", base, f"{base}.__init__")
                    found[name].update([each for each in candidates if each in known][:1])
    return found


def part_of(module):
    if module in LAYERS_OF_ONE_FILE:
        return module
    parts = module.split(".")
    return ".".join(parts[:-1]) if parts[0] in ("market", "workflow") else parts[0]


def may_import(user, used):
    family, used_family = user.split(".")[0], used.split(".")[0]
    if used in BASE or user == used or user in ("__init__", "__main__"):
        return True
    if family == used_family == "workflow":
        if user in WORKFLOW and used in WORKFLOW:
            return WORKFLOW.index(user) < WORKFLOW.index(used)
        return True
    if used_family in APART:
        return user in APART[used_family]
    depth = {part: level for level, layer in enumerate(LAYERS) for part in layer}
    return user in depth and (depth[user] < depth[used] or depth[user] == depth[used] == 0)


def test_each_part_imports_only_those_below_it():
    wrong = [
        f"{name} imports {other}"
        for name, others in imports().items()
        for other in others
        if not may_import(part_of(name), part_of(other))
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(imports()).prepare()


@pytest.mark.parametrize("folder", sorted(path.name for path in (ROOT / "models").iterdir()))
def test_each_model_begins_with_its_grain(folder):
    models = [path for path in (ROOT / "models" / folder).rglob("*") if path.suffix == ".sql"]
    assert [path.name for path in models if "One row" not in path.read_text()[:300]] == []
