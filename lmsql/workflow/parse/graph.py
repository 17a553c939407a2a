"""Order and ancestry among nodes."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from graphlib import CycleError, TopologicalSorter

from lmsql.workflow.errors import ProjectError
from lmsql.workflow.parse.nodes import Node


def in_order(nodes: Iterable[Node]) -> list[Node]:
    """The nodes, parents first."""
    graph = {node: node.parents for node in nodes}
    try:
        return [node for node in TopologicalSorter(graph).static_order() if node in graph]
    except CycleError as error:
        cycle = error.args[1]
        raise ProjectError(
            f"These models form a cycle: {' -> '.join(node.name for node in cycle)}. "
            f"Remove one of the refs, for instance in {cycle[1].origin}."
        ) from None


def children_of(nodes: Iterable[Node]) -> dict[Node, list[Node]]:
    children = defaultdict(list)
    for node in nodes:
        for parent in node.parents:
            children[parent].append(node)
    return children


def reachable(
    start: Iterable[Node], step: Callable[[Node], Iterable[Node]], depth: int | None = None
) -> set[Node]:
    """What lies from one to `depth` steps away."""
    found: set[Node] = set()
    frontier = set(start)
    while frontier and depth != 0:
        frontier = {near for node in frontier for near in step(node)} - found
        found |= frontier
        depth = None if depth is None else depth - 1
    return found


def ancestors(start: Iterable[Node], depth: int | None = None) -> set[Node]:
    return reachable(start, lambda node: node.parents, depth)


def prerequisites(selected: Collection[Node]) -> dict[Node, set[Node]]:
    """For each node, those of `selected` that must pass before it runs.

    As in `dbt build`, a model waits for its unit tests, and for the data tests of what it reads.
    """
    chosen = set(selected)
    tests = [node for node in selected if node.is_test and node.parents]
    waits = {}
    for node in selected:
        above = ancestors([node])
        if node.kind == "unit_test":
            above -= set(node.parents)
        waits[node] = above & chosen
        if not node.is_test:
            waits[node] |= {
                test
                for test in tests
                if above.issuperset(test.parents)
                or (test.kind == "unit_test" and test.parents == [node])
            }
    return waits
