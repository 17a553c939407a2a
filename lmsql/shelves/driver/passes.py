"""Learn from a sample of the families, then apply that to each family in one pass."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from lmsql.compute.runner import Runner
from lmsql.compute.sampling import sampled_families
from lmsql.shelves import pooling
from lmsql.shelves.driver.task import Estimated, Failures, FamilyTask, HearingTask, Lessons
from lmsql.shelves.findings import Findings
from lmsql.shelves.records import Integers, Records, Settings
from lmsql.shelves.substitution import Catalogue, gather_pairs, learn_pairs
from lmsql.shelves.substitution_pooling import linked
from lmsql.shelves.tables import concatenate, in_order_of_groups

LONG_TAIL = "(other)"
# Guesses, until the first piece is timed. They decide whether workers are worth starting.
_SECONDS_PER_SERIES, _SECONDS_PER_RECENT_SERIES = 0.0005, 0.00015
_FAMILY_SERIES, _FAMILY_GROUPS = 2_000, 4

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ShelfJob:
    """The groups to estimate."""

    catalogue: Catalogue
    """In order of group, with no item in two families."""
    families: Mapping[int, int]
    """Of each group."""
    chunks: Sequence[Collection[int]]
    """Each holds whole families, and may hold groups of other jobs too."""
    records: Callable[[int], Records]
    """Of a chunk."""
    settings: Settings
    unsubstituted: Collection[int]
    label: str

    def learn(self, sample: Collection[int], runner: Runner) -> Lessons:
        """A group that fails here is tried again when its family is."""
        wanted = self.families.keys() & set(sample)
        sets = [[np.array([g]) for g in sorted(wanted.intersection(own))] for own in self.chunks]
        tasks = (
            HearingTask(own, self.records(chunk), self.settings, self.unsubstituted).only(own)
            for chunk, own in enumerate(sets)
            if own
        )
        seconds = _SECONDS_PER_SERIES * self._series / max(len(self.families), 1)
        outcomes = runner.run_any(tasks, sum(map(len, sets)), seconds, f"{self.label}, learning")
        heard = [one for _, (results, _) in outcomes for one in results]
        heard.sort(key=lambda one: int(one.evidence.group[0]))
        evidence = concatenate([pooling.as_evidence({}), *(one.evidence for one in heard)])
        pairs = concatenate([gather_pairs(Findings.empty().cells), *(one.pairs for one in heard)])
        families = np.array([self.families[group] for group in evidence.group.tolist()])
        beliefs, pooled = pooling.pool_and_sum_up(evidence, families)
        return Lessons(pooled, learn_pairs(in_order_of_groups(pairs), self.catalogue), beliefs)

    def apply(self, lessons: Lessons, runner: Runner) -> Iterator[tuple[list[Estimated], Failures]]:
        """Some families at a time, in any order."""
        sets = [self._families_in(own) for own in self.chunks]
        tasks = (
            FamilyTask(
                own,
                self.records(chunk),
                self.settings,
                self.unsubstituted,
                catalogue=self.catalogue,
                lessons=lessons,
            ).only(own)
            for chunk, own in enumerate(sets)
            if own
        )
        count = sum(map(len, sets))
        each = _SECONDS_PER_SERIES if lessons.pairs is None else _SECONDS_PER_RECENT_SERIES
        seconds = each * self._series / max(count, 1)
        outcomes = runner.run_any(tasks, count, seconds, self.label, unit="families")
        return (outcome for _, outcome in outcomes)

    @property
    def _series(self) -> int:
        return max(len(self.catalogue.group), 1)

    def _families_in(self, groups: Collection[int]) -> list[Integers]:
        own = sorted((self.families[group], group) for group in groups if group in self.families)
        return [np.array([g for _, g in rows]) for _, rows in groupby(own, lambda row: row[0])]


@dataclass(frozen=True)
class Plan:
    """Which groups learn from each other, and from which the whole shop learns."""

    catalogue: Catalogue
    families: Mapping[int, int]
    sample: Sequence[int]

    @classmethod
    def of(
        cls,
        group: Integers,
        product: Integers,
        product_ids: np.ndarray,
        nests: Mapping[str, Integers] | None = None,
        labelled: tuple[Mapping[int, int], Sequence[int]] | None = None,
    ) -> "Plan":
        """From a row for each product, in order of group. `labelled` gives the families and the
        sample, which are else found from the products that groups have in common."""
        catalogue = Catalogue(group, product, _item_codes(product_ids, group), nests or {})
        families = labelled[0] if labelled else linked_families(catalogue)
        sample = labelled[1] if labelled else _sample_of(catalogue, families)
        return cls(within_families(catalogue, families), families, sample)

    def job(
        self,
        chunks: Sequence[Collection[int]],
        records: Callable[[int], Records],
        settings: Settings,
        unsubstituted: Collection[int],
        label: str,
    ) -> ShelfJob:
        given = chunks, records, settings, unsubstituted, label
        return ShelfJob(self.catalogue, self.families, *given)


def warn_of(failures: Failures) -> None:
    if failures:
        _log.warning(
            f"Stock-out losses could not be worked out for {len(failures):,} of the "
            f"groups, and are null. The first failed with {min(failures.items())[1]}"
        )


def _item_codes(product_ids: np.ndarray, groups: Integers) -> Integers:
    """One code for a product in all stores. A long tail is a different thing in each group."""
    codes, ids = pd.factorize(product_ids)
    items: Integers = np.where(product_ids == LONG_TAIL, len(ids) + groups, codes)
    return items


def within_families(catalogue: Catalogue, families: Mapping[int, int]) -> Catalogue:
    """The same product becomes two items in two families, so that neither affects the other."""
    family = np.array([families[group] for group in catalogue.group.tolist()], np.int64)
    keys = family * (catalogue.item.max(initial=0) + 1) + catalogue.item
    return replace(catalogue, item=pd.factorize(keys)[0])


def linked_families(catalogue: Catalogue) -> dict[int, int]:
    """Where nothing names them: groups that sell the same products, in blocks of bounded size.

    A family is known by its first group.
    """
    if not len(catalogue.group):
        return {}
    groups, firsts, sizes = np.unique(catalogue.group, return_index=True, return_counts=True)
    labels = linked(catalogue.group, catalogue.item)[firsts]
    families: dict[int, int] = {}
    blocks: dict[int, tuple[int, int, int]] = {}
    for group, label, size in zip(groups.tolist(), labels.tolist(), sizes.tolist(), strict=True):
        first, count, series = blocks.get(label, (group, 0, 0))
        if count >= _FAMILY_GROUPS and series >= _FAMILY_SERIES:
            first, count, series = group, 0, 0
        families[group], blocks[label] = first, (first, count + 1, series + size)
    return families


def _sample_of(catalogue: Catalogue, families: Mapping[int, int]) -> list[int]:
    """The groups to learn from, where no labels say."""
    sizes = Counter(str(families[group]) for group in catalogue.group.tolist())
    chosen = set(sampled_families(sizes))
    return [group for group, family in families.items() if str(family) in chosen]
