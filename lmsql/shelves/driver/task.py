"""What a worker does: hear some groups of the sample, or estimate some whole families."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from lmsql.compute.workers.blas import one_blas_thread
from lmsql.shelves import pooling
from lmsql.shelves.constants import PILOTS
from lmsql.shelves.evidence import FirstFit, fit_first
from lmsql.shelves.findings import Beliefs, Cells, Evidence, Findings
from lmsql.shelves.gainers import with_second_choices
from lmsql.shelves.records import Floats, Integers, Records, Settings
from lmsql.shelves.second_fit import fit_second
from lmsql.shelves.stages import Staged, finished, side_by_side
from lmsql.shelves.substitution import Catalogue, Pairs, SecondChoices, gather_pairs, second_choices
from lmsql.shelves.substitution_pooling import PairPriors
from lmsql.shelves.tables import concatenate, each_group, of_groups, rows_of, take

Result = TypeVar("Result")
Failures = dict[int, str]


@dataclass(frozen=True)
class Lessons:
    """What was learnt: all that a family needs besides its own records."""

    recapture: pooling.Pooled
    pair_priors: PairPriors
    beliefs: Beliefs
    """Of the groups that have had their first fit, in order: the sample, or in a refresh all."""
    pairs: Pairs | None = None
    """In a refresh, the last build's, in order of group."""

    def of(self, groups: Integers) -> "Lessons":
        """`groups` are in order."""
        return replace(
            self,
            beliefs=take(self.beliefs, rows_of(self.beliefs.group, groups)),
            pairs=self.pairs and take(self.pairs, rows_of(self.pairs.group, groups)),
        )


class Heard(NamedTuple):
    evidence: Evidence
    pairs: Pairs


class Estimated(NamedTuple):
    """In order of group."""

    findings: Findings
    second_choices: SecondChoices
    beliefs: Beliefs
    pairs: Pairs


@dataclass(frozen=True, eq=False)
class _ShelfTask(Generic[Result]):
    groups: Sequence[Integers]
    """Sets of groups that must stay together, which the runner counts as one each."""
    records: Records
    settings: Settings
    unsubstituted: Collection[int]
    """The groups in which nobody takes a second choice."""

    @property
    def n_rows(self) -> int:
        return len(self.records.sales.group)

    def run(self) -> tuple[tuple[list[Result], Failures], float]:
        started = time.perf_counter()
        with one_blas_thread():
            outcome = self._guarded()
        return outcome, time.perf_counter() - started

    def failed(self, message: str) -> tuple[list[Result], Failures]:
        return [], dict.fromkeys(np.concatenate(self.groups).tolist(), message)

    def part(self, start: int, stop: int) -> Self:
        """The task of `groups[start:stop]`, holding nothing of the other groups."""
        sets = self.groups[start:stop]
        return self if len(sets) == len(self.groups) else self.only(sets)

    def only(self, sets: Sequence[Integers]) -> Self:
        keys = np.concatenate(sets)
        unsubstituted = {key for key in keys.tolist() if key in self.unsubstituted}
        records = of_groups(self.records, keys)
        return replace(self, groups=sets, records=records, unsubstituted=unsubstituted)

    def _guarded(self) -> tuple[list[Result], Failures]:
        failures: Failures = {}
        try:
            return self._work(failures), failures
        except Exception as error:  # in what is done for all the sets at once
            if len(self.groups) == 1:
                return self.failed(_described(error))
        each = [self.part(index, index + 1)._guarded() for index in range(len(self.groups))]
        failures = {group: why for _, failed in each for group, why in failed.items()}
        return [result for results, _ in each for result in results], failures

    def _work(self, failures: Failures) -> list[Result]:
        raise NotImplementedError

    def _settings_of(self, group: int) -> Settings:
        if group in self.unsubstituted:
            return replace(self.settings, substitution=False)
        return self.settings


class HearingTask(_ShelfTask[Heard]):
    """The first fit of each group."""

    def _work(self, failures: Failures) -> list[Heard]:
        heard = side_by_side(dict(each_group(self.records)), self._hear, partial(_noted, failures))
        if not (groups := sorted(heard)):
            return []
        evidence = pooling.as_evidence({group: heard[group][0] for group in groups})
        cells = concatenate([heard[group][1] for group in groups])
        return [Heard(evidence, gather_pairs(cells, self.records.prices))]

    def _hear(self, group: int, records: Records) -> Staged[tuple[Floats, Cells]]:
        first = yield from fit_first(records, self._settings_of(group))
        yield
        return first.evidence, first.cells(group)


@dataclass(frozen=True, eq=False)
class FamilyTask(_ShelfTask[Estimated]):
    """From the records of whole families to their findings, which depend on no other family."""

    catalogue: Catalogue = field(kw_only=True)
    """In order of group."""
    lessons: Lessons = field(kw_only=True)

    def only(self, sets: Sequence[Integers]) -> Self:
        keys = np.sort(np.concatenate(sets))
        catalogue = self.catalogue.rows(rows_of(self.catalogue.group, keys))
        return replace(super().only(sets), catalogue=catalogue, lessons=self.lessons.of(keys))

    def _work(self, failures: Failures) -> list[Estimated]:
        records, found = dict(each_group(self.records)), dict[int, Findings]()
        known = self.lessons.beliefs
        beliefs = dict(zip(known.group.tolist(), known.values, strict=True))
        firsts: dict[int, FirstFit] = {}

        def second(group: int, own: Records) -> Staged[Findings]:
            settings, first = self._settings_of(group), firsts.pop(group, None)
            return fit_second(group, own, settings, beliefs[group], first)

        for family in self.groups:
            members = {group: records[group] for group in family.tolist() if group in records}
            new = {group: own for group, own in members.items() if group not in beliefs}
            firsts = self._first_fits(new, failures)
            if firsts:
                beliefs |= zip(sorted(firsts), self._pooled(firsts), strict=True)
            heard = {group: own for group, own in members.items() if group in beliefs}
            found |= side_by_side(heard, second, partial(_noted, failures))
        if not (groups := sorted(found)):
            return []
        findings = concatenate([found[group] for group in groups])
        pairs = gather_pairs(findings.cells, self.records.prices, self.lessons.pairs)
        rates = findings.groups.group, findings.groups.switching_rate
        choices = second_choices(pairs, *rates, self.catalogue, self.lessons.pair_priors)
        believed = Beliefs(rates[0], np.array([beliefs[group] for group in groups]))
        return [Estimated(with_second_choices(findings, choices), choices, believed, pairs)]

    def _first_fits(self, family: Mapping[int, Records], failures: Failures) -> dict[int, FirstFit]:
        """The first few groups of logged totals are the pilots, from which the others start."""
        firsts: dict[int, FirstFit] = {}
        pilots: dict[int, FirstFit] = {}
        start, waiting = None, iter(family.items())
        for group, own in waiting:
            with _noted(failures, group):
                settings = self._settings_of(group)
                first = finished(fit_first(own, settings))
                firsts[group] = first.to_keep()
                if first.is_of_logged_totals and settings.substitution:
                    pilots[group] = firsts[group]
                    if len(pilots) == PILOTS:
                        start = np.median(self._pooled(pilots), axis=0)
                        break

        def follow(group: int, own: Records) -> Staged[FirstFit]:
            return (yield from fit_first(own, self._settings_of(group), start)).to_keep()

        return firsts | side_by_side(dict(waiting), follow, partial(_noted, failures))

    def _pooled(self, firsts: Mapping[int, FirstFit]) -> Floats:
        evidence = pooling.as_evidence({group: first.evidence for group, first in firsts.items()})
        return pooling.pool(evidence, earlier=self.lessons.recapture).values


@contextmanager
def _noted(failures: Failures, group: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # our fault, but one group must not cost the user the rest
        failures[group] = _described(error)


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
