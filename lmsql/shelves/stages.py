"""Takes many groups through a fit side by side, a stage at a time.

A small group's fit is a thousand short numpy calls, and more code than the processor's caches hold.
One stage for many groups in a row is a quarter quicker than all stages for one, and as exact.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import TypeAlias, TypeVar

from lmsql.shelves.records import Records

Result = TypeVar("Result")
Staged: TypeAlias = Generator[None, None, Result]
"""Work on one group, which yields between its stages."""

_CELLS_AT_ONCE = 30_000
"""Products × periods, of the groups whose arrays are in memory together."""


def finished(work: Staged[Result]) -> Result:
    """For one group alone."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: Result = end.value
            return result


def side_by_side(
    groups: Mapping[int, Records],
    start: Callable[[int, Records], Staged[Result]],
    guard: Callable[[int], AbstractContextManager[None]],
) -> dict[int, Result]:
    """A group whose error `guard` swallows has no result."""
    results = {}
    for batch in _batches(groups):
        under_way = {group: start(group, groups[group]) for group in batch}
        while under_way:
            waiting, under_way = under_way, {}
            for group, work in waiting.items():
                with guard(group):
                    try:
                        next(work)
                        under_way[group] = work
                    except StopIteration as end:
                        results[group] = end.value
    return results


def _batches(groups: Mapping[int, Records]) -> Iterator[list[int]]:
    batch, cells = list[int](), 0
    for group, records in groups.items():
        batch.append(group)
        cells += len(records.periods.group) * len(records.products())
        if cells >= _CELLS_AT_ONCE:
            yield batch
            batch, cells = [], 0
    yield batch
