"""A unit of the shelves step: one pass over some groups."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lmsql import shelves
from lmsql.compute.stash import pack, unpack
from lmsql.compute.workers.blas import one_blas_thread
from lmsql.shelves import Beliefs, Evidence, Findings, Records, Settings, substitution
from lmsql.shelves.packing.panel import Panel
from lmsql.shelves.records import Flags, Integers
from lmsql.shelves.tables import take

Table = TypeVar("Table")


class Found(NamedTuple):
    """What a pass found, in as many parts as it took."""

    evidence: list[Evidence]
    findings: list[Findings]
    pairs: list[substitution.Pairs]
    failures: dict[int, str]
    panels: dict[int, bytes]
    """What the first pass has laid out for the second, packed."""


@dataclass(frozen=True, eq=False)
class ShelfTask:
    """The first pass without `beliefs`, and the second with them."""

    groups: Integers
    """In order."""
    records: Records
    settings: Settings
    substitutes: Flags
    """For each group, whether anybody takes a second choice."""
    beliefs: Beliefs | None = None
    panels: Mapping[int, bytes] = field(default_factory=dict)

    @property
    def n_rows(self) -> int:
        return len(self.records.sales.group)

    def run(self) -> tuple[Found, float]:
        started, found = time.perf_counter(), Found([], [], [], {}, {})
        with one_blas_thread():
            for task in self._alike():
                task._add_to(found)
        return found, time.perf_counter() - started

    def failed(self, message: str) -> Found:
        return Found([], [], [], dict.fromkeys(self.groups.tolist(), message), {})

    def part(self, start: int, stop: int) -> "ShelfTask":
        """The task of `groups[start:stop]`, holding nothing of the other groups."""
        groups = self.groups[start:stop]
        if len(groups) == len(self.groups):
            return self
        return replace(
            self,
            groups=groups,
            substitutes=self.substitutes[start:stop],
            records=between(self.records, groups[0], groups[-1]),
            beliefs=self.beliefs and between(self.beliefs, groups[0], groups[-1]),
            panels={group: self.panels[group] for group in groups.tolist() if group in self.panels},
        )

    def _alike(self) -> Iterator["ShelfTask"]:
        """Runs of groups with the same settings."""
        edges = [0, *np.flatnonzero(np.diff(self.substitutes)) + 1, len(self.groups)]
        for start, stop in pairwise(edges):
            settings = replace(self.settings, substitution=bool(self.substitutes[start]))
            yield replace(self.part(start, stop), settings=settings)

    def _add_to(self, found: Found) -> None:
        try:
            if self.beliefs is None:
                panels: dict[int, Panel] = {}
                found.evidence.append(shelves.gather_evidence(self.records, self.settings, panels))
                found.panels.update({group: pack(panel) for group, panel in panels.items()})
                return
            panels = {group: unpack(packed) for group, packed in self.panels.items()}
            findings = shelves.estimate(self.records, self.settings, self.beliefs, panels)
            found.pairs.append(substitution.gather_pairs(findings.cells, self.records.prices))
            found.findings.append(findings)
        except Exception as error:  # our fault, but one group must not cost the user the rest
            if len(self.groups) == 1:
                found.failures[int(self.groups[0])] = f"{type(error).__name__}: {error}"
                return
            for index in range(len(self.groups)):
                self.part(index, index + 1)._add_to(found)


def between(table: Table, first: int, last: int) -> Table:
    """The rows of the groups `first` to `last`, in a long table or in each of those it holds."""
    return _where(table, lambda group: (group >= first) & (group <= last))


def only(table: Table, groups: Integers) -> Table:
    """The same for any groups."""
    return _where(table, lambda group: np.isin(group, groups))


def _where(table: Table, is_wanted: Callable[[Integers], Flags]) -> Table:
    whole: Any = table
    if hasattr(whole, "group"):
        return (
            table if (rows := is_wanted(whole.group)).all() else take(table, np.flatnonzero(rows))
        )
    inner = {name: part for name, part in vars(whole).items() if is_dataclass(part)}
    kept: Table = replace(whole, **{name: _where(inner[name], is_wanted) for name in inner})
    return kept
