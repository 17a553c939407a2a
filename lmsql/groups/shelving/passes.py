"""The passes over all groups: hear each, pool what they say, then estimate each."""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lmsql import shelves
from lmsql.groups.dispatch import Dispatcher
from lmsql.groups.shelving.stash import Stash
from lmsql.groups.shelving.task import Found, ShelfTask
from lmsql.shelves import Beliefs, Findings, Records, Settings
from lmsql.shelves.gainers import with_second_choices
from lmsql.shelves.records import Integers
from lmsql.shelves.substitution import Catalogue, SecondChoices, second_choices

LONG_TAIL = "(other)"
_SECONDS_PER_GROUP = 0.005  # a guess, until the first piece is timed

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shelved:
    """What the step found. A group is in `findings` or in `failures`."""

    parts: Stash[Findings]
    choices: SecondChoices | None
    failures: dict[int, str]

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
    chunks: Iterable[Records],
    catalogue: Catalogue,
    settings: Settings,
    unsubstituted: Collection[int],
    dispatcher: Dispatcher,
    label: str,
    folder: Path | None,
) -> Shelved:
    """`chunks` hold the catalogue's groups, in order. What waits on disk does so in `folder`."""
    tasks: Stash[ShelfTask] = Stash(folder)
    n_groups = 0
    for records in chunks:
        if len(groups := np.unique(records.periods.group)):
            tasks.add(
                n_groups,
                ShelfTask(groups, records, settings, ~np.isin(groups, list(unsubstituted))),
            )
            n_groups += len(groups)

    def run(beliefs: Beliefs | None, label: str) -> Iterator[tuple[int, Found]]:
        given = (replace(task, beliefs=beliefs) for task in tasks)
        return dispatcher.run_any(given, n_groups, _SECONDS_PER_GROUP, label)

    heard = dict(run(None, f"{label}, first pass"))
    parts: Stash[Findings] = Stash(folder)
    failures = {group: why for found in heard.values() for group, why in found.failures.items()}
    if not (said := [part for position in sorted(heard) for part in heard[position].evidence]):
        return Shelved(parts, None, failures)
    evidence = shelves.concatenate(said)
    beliefs = shelves.pool(evidence, _families(catalogue, evidence.group))

    # A group that failed has no beliefs, and so fails again. Its first message is the true one.
    summaries = {}
    for position, found in run(beliefs, label):
        failures = found.failures | failures
        if found.findings:
            findings = shelves.concatenate(found.findings)
            parts.add(position, findings)
            summaries[position] = findings.groups, shelves.concatenate(found.pairs)
    if not summaries:
        return Shelved(parts, None, failures)
    in_order = [summaries[position] for position in sorted(summaries)]
    totals, pairs = (shelves.concatenate(column) for column in zip(*in_order, strict=True))
    choices = second_choices(pairs, totals.group, totals.switching_rate, catalogue)
    return Shelved(parts, choices, failures)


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
