"""The passes over all groups: hear each, pool what they say, then estimate each."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lmsql import shelves
from lmsql.compute.runner import Runner
from lmsql.compute.stash import Stash
from lmsql.shelves import Beliefs, Evidence, Findings, Records, Settings
from lmsql.shelves.driver.task import Found, ShelfTask, Table, only
from lmsql.shelves.gainers import with_second_choices
from lmsql.shelves.records import Floats, Integers
from lmsql.shelves.substitution import Catalogue, Pairs, SecondChoices, second_choices
from lmsql.shelves.tables import take

LONG_TAIL = "(other)"
_SECONDS_PER_GROUP = 0.005  # a guess, until the first piece is timed

_log = logging.getLogger(__name__)


class Chunks(Protocol):
    """The records of all groups, a few groups at a time and in order."""

    @property
    def groups(self) -> Sequence[Integers]:
        """Those of each chunk that have any periods."""

    def records(self, chunk: int) -> Records: ...


@dataclass(frozen=True)
class Summary:
    """What second choices are learnt from."""

    group: Integers
    switching_rate: Floats
    pairs: Pairs


@dataclass(frozen=True)
class Earlier:
    """What the last run found of the groups whose records are still the same, in order."""

    evidence: Evidence
    beliefs: Beliefs
    summary: Callable[[Integers], Summary]


@dataclass(frozen=True)
class Shelved:
    """What the step found. A group is in `parts`, in `kept` or in `failures`."""

    parts: Stash[Findings]
    failures: dict[int, str]
    evidence: Evidence | None = None
    beliefs: Beliefs | None = None
    kept: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """Groups whose earlier findings stand: neither their records nor their beliefs changed."""
    pairs: Pairs | None = None
    choices: SecondChoices | None = None

    def findings(self) -> Iterator[Findings]:
        """A few groups at a time, in order, with recaptured sales split by the second choices."""
        if self.choices:
            yield from (with_second_choices(part, self.choices) for part in self.parts)

    def warn_of_failures(self) -> None:
        if self.failures:
            _log.warning(
                f"Stock-out losses could not be worked out for {len(self.failures):,} of the "
                f"groups, and are null. The first failed with {min(self.failures.items())[1]}"
            )


def shelve(
    chunks: Chunks,
    catalogue: Catalogue,
    settings: Settings,
    unsubstituted: Collection[int],
    runner: Runner,
    label: str,
    folder: Path | None,
    earlier: Earlier | None = None,
) -> Shelved:
    """`chunks` hold the catalogue's groups. What waits on disk does so in `folder`."""
    panels: Stash[object] = Stash(folder)

    def run(skipped: Integers, beliefs: Beliefs | None, label: str) -> Iterator[tuple[int, Found]]:
        wanted = [groups[~np.isin(groups, skipped)] for groups in chunks.groups]
        tasks = (
            ShelfTask(
                groups,
                only(chunks.records(chunk), groups),
                settings,
                ~np.isin(groups, list(unsubstituted)),
                beliefs and take(beliefs, _rows_of(beliefs.group, groups)),
                {group: packed for group in groups.tolist() for packed in panels.packed_at(group)},
            )
            for chunk, groups in enumerate(wanted)
            if len(groups)
        )
        return runner.run_any(tasks, sum(map(len, wanted)), _SECONDS_PER_GROUP, label)

    unchanged = earlier.evidence.group if earlier else np.zeros(0, np.int64)
    parts: Stash[Findings] = Stash(folder)
    failures: dict[int, str] = {}
    said = [earlier.evidence] if earlier else []
    for _, found in run(unchanged, None, f"{label}, first pass"):
        failures |= found.failures
        said += found.evidence
        for group, packed in found.panels.items():
            panels.add_packed(group, packed)
    if not said:
        return Shelved(parts, failures)
    evidence = _in_order(shelves.concatenate(said))
    beliefs = shelves.pool(evidence, _families(catalogue, evidence.group))

    kept, summaries = unchanged, []
    if earlier:
        kept = unchanged[(only(beliefs, unchanged).values == earlier.beliefs.values).all(axis=1)]
        summaries.append(earlier.summary(kept))
    # A group that failed has no beliefs, and so fails again. Its first message is the true one.
    for position, found in run(kept, beliefs, label):
        failures = found.failures | failures
        if found.findings:
            findings = shelves.concatenate(found.findings)
            parts.add(position, findings)
            totals, pairs = findings.groups, shelves.concatenate(found.pairs)
            summaries.append(Summary(totals.group, totals.switching_rate, pairs))
    if not any(len(summary.group) for summary in summaries):
        return Shelved(parts, failures)
    whole = shelves.concatenate(summaries)
    pairs = _in_order(whole.pairs)
    choices = second_choices(pairs, whole.group, whole.switching_rate, catalogue)
    return Shelved(parts, failures, evidence, beliefs, kept, pairs, choices)


def _rows_of(keys: Integers, groups: Integers) -> slice:
    """Of the sorted `keys` from the first of `groups` to the last."""
    return slice(keys.searchsorted(groups[0]), keys.searchsorted(groups[-1], "right"))


def _in_order(table: Table) -> Table:
    return take(table, np.argsort(vars(table)["group"], kind="stable"))


def item_codes(product_ids: np.ndarray, groups: Integers) -> Integers:
    """One code for a product in all stores. A long tail is a different thing in each group."""
    ids, codes = np.unique(product_ids, return_inverse=True)
    items: Integers = np.where(product_ids == LONG_TAIL, len(ids) + groups, codes)
    return items


def _families(catalogue: Catalogue, groups: Integers) -> Integers:
    """Groups that sell the same products are one category in several stores."""
    first_item = int(catalogue.group.max()) + 1
    size = first_item + int(catalogue.item.max()) + 1
    links = np.ones(len(catalogue.group)), (catalogue.group, first_item + catalogue.item)
    labels: Integers = connected_components(coo_array(links, (size, size)), directed=False)[1]
    return labels[groups].astype(np.int64)
