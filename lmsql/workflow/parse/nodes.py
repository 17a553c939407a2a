"""The things that a project is made of."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.parse.config import HOOKS
from lmsql.workflow.parse.macros import Macro
from lmsql.workflow.project.settings import Project
from lmsql.workflow.project.yaml_files import Block
from lmsql.workflow.warehouse.relation import Relation


@dataclass(frozen=True)
class GenericTest:
    name: str
    column: str | None
    arguments: Block
    subject: "Node"


@dataclass(eq=False)
class Node:
    kind: str
    """model, seed, source, test, unit_test or operation."""
    name: str
    unique_id: str
    path: Path
    """Its file, from the project folder."""
    fqn: tuple[str, ...]
    relation: Relation
    code: str = field(default="", repr=False)
    config: dict[str, Any] = field(default_factory=dict, repr=False)
    properties: Block = field(default_factory=Block, repr=False)
    """Its entry in a YAML file."""
    description: str = field(default="", repr=False)
    columns: dict[str, str] = field(default_factory=dict, repr=False)
    """Name -> description."""
    parents: list["Node"] = field(default_factory=list, repr=False)
    generic: GenericTest | None = field(default=None, repr=False)
    compiled: str | None = field(default=None, repr=False)

    @property
    def is_python(self) -> bool:
        return self.path.suffix == ".py"

    @property
    def is_test(self) -> bool:
        return self.kind in ("test", "unit_test")

    @property
    def materialized(self) -> str:
        if self.kind != "model":
            return self.kind
        return self.config.get("materialized") or ("table" if self.is_python else "view")

    @property
    def has_hooks(self) -> bool:
        return any(self.config.get(key) for key in HOOKS)

    @property
    def enabled(self) -> bool:
        return self.config.get("enabled") is not False

    @property
    def tags(self) -> list[str]:
        return self.config.get("tags", [])

    @property
    def origin(self) -> str:
        """Where it is defined, for messages."""
        in_yaml = self.path.suffix in (".yml", ".yaml")
        return self.properties.where() if in_yaml else str(self.path)


@dataclass
class Manifest:
    project: Project
    macros: dict[str, Macro]
    run_names: dict[str, Any]
    """What Jinja knows of this invocation: its id, start and flags."""
    nodes: dict[str, Node] = field(default_factory=dict)
    refs: dict[str, Node] = field(default_factory=dict)
    sources: dict[tuple[str, str], Node] = field(default_factory=dict)
    hooks: dict[str, list[Node]] = field(default_factory=dict)

    def add(self, node: Node) -> Node:
        twin = self.nodes.get(node.unique_id)
        if node.kind in ("model", "seed"):
            twin = self.refs.get(node.name)
            self.refs[node.name] = node
        if twin:
            raise ProjectError(
                f"{twin.origin} and {node.origin} both define {node.name!r}. Rename one."
            )
        self.nodes[node.unique_id] = node
        return node

    def find_ref(self, *names: str) -> Node:
        if not 1 <= len(names) <= 2:
            raise ProjectError("ref() takes the name of a model.")
        *package, name = map(str, names)
        if package and package[0] != self.project.name:
            raise ProjectError(f"ref() names the package {package[0]!r}: packages need real dbt.")
        if name not in self.refs:
            raise ProjectError(
                f"There is no model or seed {name!r}.{did_you_mean(name, self.refs)}"
            )
        return self.refs[name]

    def find_source(self, source: str, table: str) -> Node:
        if (source, table) not in self.sources:
            hint = did_you_mean(f"{source}.{table}", map(".".join, self.sources))
            raise ProjectError(f"No YAML file declares the source '{source}.{table}'.{hint}")
        return self.sources[source, table]
