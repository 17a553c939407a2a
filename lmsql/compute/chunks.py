"""Cuts groups into chunks that fit in memory, and never cuts a family."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Group = TypeVar("Group", bound=Hashable)


def chunks_of(
    sizes: Mapping[Group, float], most: float, families: Mapping[Group, Hashable] | None = None
) -> list[list[Group]]:
    """As few chunks of about `most` as will do, of even size, in the order of `sizes`.

    A family stands where its first group does. A chunk passes `most` by less than one family.

    >>> chunks_of({"a": 2, "b": 2, "c": 2, "d": 2}, 6, {"a": 1, "b": 2, "c": 1, "d": 3})
    [['a', 'c'], ['b', 'd']]
    """
    members: dict[Hashable, list[Group]] = defaultdict(list)
    for group in sizes:
        members[families[group] if families else group].append(group)
    total = sum(sizes.values())
    return _cut(members.values(), sizes, total / math.ceil(total / most) if total else most)


def _cut(
    families: Iterable[list[Group]], sizes: Mapping[Group, float], even: float
) -> list[list[Group]]:
    chunks: dict[int, list[Group]] = defaultdict(list)
    before = 0.0
    for groups in families:
        size = sum(sizes[group] for group in groups)
        chunks[max(math.ceil((before + size / 2) / even), 1)] += groups
        before += size
    return list(chunks.values())
