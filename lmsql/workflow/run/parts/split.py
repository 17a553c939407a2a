"""Which models are built in parts, and what a part must be given.

A project asks for parts through its *plan*: a model with `parts` in its `meta`. The plan has a
column `part`, numbered from 0, and its other columns are the keys by which tables are cut. The plan
and all that it reads are built whole. With no rows, or with one part, so is everything else.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import duckdb

from lmsql.errors import did_you_mean
from lmsql.workflow.errors import ProjectError
from lmsql.workflow.parse.graph import ancestors, children_of, in_order, reachable
from lmsql.workflow.parse.nodes import Manifest, Node
from lmsql.workflow.parse.selection import select_nodes
from lmsql.workflow.warehouse.session import Connection, Plugin

PART = "part"
_STORED = ("table", "incremental")


@dataclass(frozen=True)
class Rules:
    """The plan's `meta.parts`. The first six are lists of selectors."""

    models: Sequence[str]
    """Those in which a part's rows need no other part's. A model's own `meta.split` outranks it."""
    before: Sequence[str] = ()
    """Exceptions that parts read. Like the plan, they and the tables above them are built whole."""
    after: Sequence[str] = ()
    """Exceptions that read the joined tables. So must all that follows them."""
    rebuilt: Sequence[str] = ()
    """Models that are incremental or have a pre-hook, and can yet be built from nothing."""
    shared: Sequence[str] = ()
    """Given whole to every part, though they have a key."""
    columns_only: Sequence[str] = ()
    """Given without their rows, since parts only ask what columns they have."""
    learnt_schema: str | None = None
    """Part 0 is built first, and the others are given this schema as it left it."""
    after_learning: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Model → column → the value that it has in those other parts."""


@dataclass(frozen=True)
class Split:
    plan: Node
    rules: Rules
    nodes: list[Node]
    """What a part builds, parents first."""
    tables: list[Node]
    """Those of them that are joined."""
    given: list[Node]
    shared: set[Node]
    columns_only: set[Node]
    early: list[Node]
    """The selected nodes that need nothing of the parts."""
    edited: list[Node]
    """The user's own or edited models that keep others from being split."""


def plan_among(nodes: Collection[Node]) -> Node | None:
    plans = [node for node in nodes if node.kind == "model" and "parts" in _meta(node)]
    if len(plans) > 1:
        raise ProjectError(f"{plans[0].origin} and {plans[1].origin} both plan parts. Keep one.")
    return plans[0] if plans else None


def count_parts(cursor: Connection, plan: Node) -> int:
    query = f"select count(distinct {PART}), min({PART}), max({PART}) from {plan.relation}"
    try:
        [(count, first, last)] = cursor.execute(query).fetchall()
    except duckdb.BinderException:
        count, first, last = 1, None, None
    if count and (first, last) != (0, count - 1):
        raise ProjectError(f"{plan.origin}: its column `{PART}` must count from 0, with no gaps.")
    return int(count)


def split_of(manifest: Manifest, selected: Sequence[Node], plan: Node, plugin: Plugin) -> Split:
    rules = _rules(plan)

    def chosen(selectors: Sequence[str], but: Sequence[str] = ()) -> set[Node]:
        found = select_nodes(manifest, selectors, but) if selectors else []
        return {node for node in found if node.kind == "model"}

    declared, rebuilt = chosen(rules.models, rules.after), chosen(rules.rebuilt)
    first = chosen(rules.before) | {plan}
    before = ancestors(first) | first
    declared -= first | {node for node in before if node.materialized in _STORED}
    root = manifest.project.root
    changed = {node for node in declared if not plugin.is_as_shipped(root, node.path)}

    def may_split(vouched: Collection[Node], node: Node) -> bool:
        if node.kind != "model" or (node.has_hooks and node.materialized not in _STORED):
            return False
        if node.materialized in _STORED and (node in before or node not in selected):
            return False
        needs_old_rows = node.materialized == "incremental" or node.config.get("pre_hook")
        if needs_old_rows and node not in rebuilt:
            return False
        return bool(_meta(node).get("split", node in vouched))

    able, late = _traced(manifest, partial(may_split, declared - changed))
    tables = {node for node in able if node.materialized in _STORED}
    unedited, _ = _traced(manifest, partial(may_split, declared))
    held_back = {node for node in unedited - able - changed if node.materialized in _STORED}
    inside = tables | reachable(tables, lambda node: able.intersection(node.parents))
    nodes = [node for node in in_order(manifest.nodes.values()) if node in inside]
    given = dict.fromkeys([plan, *(p for node in nodes for p in node.parents if p not in inside)])
    edited = (changed & late & ancestors(held_back)) - able
    return Split(
        plan,
        rules,
        [node for node in nodes if node.materialized != "ephemeral"],
        [node for node in nodes if node in tables],
        list(given),
        chosen(rules.shared),
        chosen(rules.columns_only),
        [node for node in selected if node not in late],
        [node for node in selected if node in edited],
    )


def _traced(manifest: Manifest, may_split: Callable[[Node], bool]) -> tuple[set[Node], set[Node]]:
    """The nodes that a part can build; and their tables, with all that follows those."""
    able: set[Node] = set()
    late: set[Node] = set()
    for node in in_order(manifest.nodes.values()):
        # A post-hook runs on the joined table, and may change it.
        needed = (p for p in node.parents if p not in able or p.config.get("post_hook"))
        if may_split(node) and all(_can_be_given(parent, late) for parent in needed):
            able.add(node)
        if (node in able and node.materialized in _STORED) or not late.isdisjoint(node.parents):
            late.add(node)
    return able, late


def with_descendants(split: Split, nodes: Collection[Node]) -> set[Node]:
    """Among the tables of the parts."""
    below = reachable(nodes, children_of(split.nodes).__getitem__)
    return (below | set(nodes)) & set(split.tables)


def _can_be_given(node: Node, late: Collection[Node]) -> bool:
    return node not in late and node.materialized not in ("ephemeral", "source")


def _meta(node: Node) -> Mapping[str, Any]:
    return node.config.get("meta", {})


def _rules(plan: Node) -> Rules:
    written, names = _meta(plan)["parts"], [each.name for each in fields(Rules)]
    where = plan.properties.where() if plan.properties else plan.origin
    if not isinstance(written, dict) or not written.get("models"):
        raise ProjectError(f"{where}: `parts` needs `models`, the list of those to split.")
    for name in written.keys() - names:
        raise ProjectError(f"{where}: `parts` has no key {name!r}.{did_you_mean(name, names)}")
    for name in written.keys() & names[:6]:
        if not isinstance(written[name], list):
            raise ProjectError(f"{where}: `{name}` must be a list, as in [a, b].")
    return Rules(**written)
