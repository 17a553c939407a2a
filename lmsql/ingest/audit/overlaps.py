"""Files that hold the same days: versions of each other, or the work of different tills."""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from functools import cache
from itertools import islice

from lmsql.errors import DataError
from lmsql.ingest.audit import constants, likeness
from lmsql.ingest.audit.likeness import Likeness
from lmsql.ingest.audit.notes import Note, say
from lmsql.ingest.audit.recency import oldest_first
from lmsql.ingest.audit.replacing import replace_older
from lmsql.ingest.audit.rows import Rows
from lmsql.ingest.cells import read_text
from lmsql.ingest.file_names import is_copy, is_correction, places_in, series_of
from lmsql.ingest.grid import Broken
from lmsql.ingest.vocabulary import TILL
from lmsql.wording import plural

OVERLAPPING = ("transactions", "stock", "offers", "open_orders")

Pair = tuple[int, int]
Verdict = Enum("Verdict", "SAME APART UNCLEAR")


class UnclearOverlap(DataError):
    def __init__(self, source: str, seen: str, ways: dict[str, str]) -> None:
        self.source, self.seen, self.ways = source, seen, ways
        settings = (f"\n  {source}: {{overlaps: {way}}}  # {text}" for way, text in ways.items())
        super().__init__(f"{seen} Merge one of these into the vars:{''.join(settings)}")


def settle_overlaps(rows: Rows) -> Iterator[Note]:
    spec = rows.spec
    if spec.name not in OVERLAPPING or spec.overlaps == "add" or len(rows.grids) < 2:
        return
    if likeness.find_shared_days(rows):
        judge = _Judge(rows)
        verdicts = {pair: judge.verdict(pair) for pair, own in judge.pairs.items() if own.matched}
        same = [pair for pair, verdict in verdicts.items() if verdict is Verdict.SAME]
        if spec.name == "open_orders":
            same = judge.whole_series(same)
        settled = set(same)
        unclear = [p for p, v in verdicts.items() if v is Verdict.UNCLEAR and p not in settled]
        if unclear:
            question = judge.question(unclear)
            if spec.overlaps:
                raise question
            yield Note("overlap", spec.name, f"They are added up, as before. {question}")
        if same and (replaced := replace_older(rows, oldest_first(rows.grids, same))):
            said = f"A newer file repeats or corrects {plural(replaced, 'row')}, which count once."
            yield Note("replaced", spec.name, said, is_warning=False)
        if judge.pairs.keys() - {*same, *unclear} and not spec.file_name:
            said = "Files that share days have different rows, and are added up."
            yield Note("added", spec.name, said, is_warning=False)
    for table in likeness.TEMPORARY_TABLES:
        rows.fetch(f"drop table if exists temp.{table}")


class _Judge:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._source = rows, rows.spec.name
        self._names = [grid.name for grid in rows.grids]
        self._series = list(map(series_of, self._names))
        self._till = cache(self._till_of)
        self.pairs = likeness.of_pairs(rows)
        # A few rows a day tell nothing, but the same two series of files meet on many days.
        self._pooled: dict[frozenset[str], Likeness] = defaultdict(Likeness)
        for pair, own in self.pairs.items():
            self._pooled[self._series_in(pair)] += own
        self._baseline = likeness.by_chance(rows)
        low, high = constants.CHANCE_RANGE
        self._chance = min(max(self._baseline.share, low), high)

    def verdict(self, pair: Pair) -> Verdict:
        if self._rows.spec.overlaps == "replace" or self._source == "offers":
            return Verdict.SAME  # two prices for one day cannot add up
        own, pooled = self.pairs[pair], self._pooled[self._series_in(pair)]
        one, other = map(self._till, pair)
        if one and other and one != other:
            return Verdict.APART
        is_certain = own.surprise(self._chance) >= constants.CERTAIN
        places = [places_in(self._names[number]) for number in pair]
        if all(places) and places[0] != places[1]:
            return Verdict.UNCLEAR if is_certain and own.share == 1 else Verdict.APART
        if self._source == "open_orders":
            return Verdict.SAME if own.share >= constants.APART_LIFT else Verdict.UNCLEAR
        is_habit = pooled.pairs >= constants.HABIT
        verdict = self._by_rows(pooled if is_habit and not is_certain else own)
        if verdict is Verdict.UNCLEAR and self._by_rows(pooled) is Verdict.SAME:
            return Verdict.SAME  # a day with many corrections, in feeds that repeat each other
        is_saved_twice = any(is_copy(self._names[number]) for number in pair)
        if verdict is Verdict.SAME and pooled.cells + self._baseline.cells <= 1:
            return verdict if is_saved_twice else Verdict.UNCLEAR  # one row, and nothing to go by
        if verdict is Verdict.APART and not is_habit and self._is_exception(pair):
            verdict = Verdict.UNCLEAR
        if self._source == "stock" and len(self._series_in(pair)) == 1:
            return Verdict.SAME  # one feed, sent again
        if verdict is Verdict.UNCLEAR and sum(is_correction(self._names[n]) for n in pair):
            return Verdict.SAME
        return verdict

    def whole_series(self, same: list[Pair]) -> list[Pair]:
        """If one list of open orders repeats the last, then each is the whole list of its day."""
        lists = set(map(self._series_in, same))
        return [pair for pair in self.pairs if self._series_in(pair) in lists]

    def question(self, unclear: list[Pair]) -> UnclearOverlap:
        own = self.pairs[unclear[0]]
        [(old, new)] = oldest_first(self._rows.grids, unclear[:1])
        [(first, last)] = self._rows.fetch(
            """select min(day), max(day) from shared_days as a
               inner join shared_days as b using (store, day) where a.file = ? and b.file = ?""",
            old,
            new,
        )
        days = f" for {say(first)}" + f" to {say(last)}" * (last > first)
        is_dated = self._source != "open_orders" and self._rows.has(self._rows.spec.time_field)
        more = f" The same doubt holds for {plural(len(unclear) - 1, 'more pair')}."
        parts = "tills" if self._source == "transactions" else "places or orders"
        return UnclearOverlap(
            self._source,
            f"{self._names[old]} and {self._names[new]} have the same products{days * is_dated}, "
            f"and {own.equal:,.0f} of {own.cells:,.0f} rows are equal. That does not tell whether "
            f"one corrects the other.{more * (len(unclear) > 1)}",
            {
                "replace": "The newer file replaces the older, where they overlap.",
                "add": f"They are of different {parts}, and add up.",
            },
        )

    def _by_rows(self, own: Likeness) -> Verdict:
        lift = (own.share - self._chance) / (1 - self._chance)
        is_telling = own.surprise(self._chance) >= constants.TELLING
        is_steady = min(own.share, self._baseline.share) >= constants.NEARLY_ALL
        if own.share == 1 or is_steady or (lift >= constants.SAME_LIFT and is_telling):
            return Verdict.SAME
        usual = self._baseline.nearness
        is_close = own.nearness - usual > constants.CLOSE_LIFT * (1 - usual)
        if is_close and own.cells >= constants.ENOUGH_CELLS:
            return Verdict.UNCLEAR
        return Verdict.UNCLEAR if lift > constants.APART_LIFT and is_telling else Verdict.APART

    def _is_exception(self, pair: Pair) -> bool:
        """A second total for a day that already has its usual total, as after an export at noon."""
        own = self.pairs[pair]
        if own.matched < constants.NEARLY_ALL * own.cells or self._source == "stock":
            return self._source == "stock"
        [(is_exception,)] = self._rows.fetch(
            """with alone as (
                   select store, isodow(day) as weekday, median(units) as usual, count(*) as days
                   from file_days where files = 1 group by all
               )
               select bool_and(a.lines = a.cells and b.lines = b.cells and a.first_at = a.last_at)
                   and sum(greatest(a.units, b.units)) >= $3 * sum(usual)
                   and $4 * count(distinct day) <= (
                       select count(distinct day) from file_days where files = 1)
               from shared_days as a
               inner join shared_days as b using (store, day)
               inner join alone on alone.store = a.store and weekday = isodow(day)
               where a.file = $1 and b.file = $2""",
            *pair,
            constants.NEARLY_ALL,
            constants.BASELINE_DAYS,
        )
        return bool(is_exception)

    def _series_in(self, pair: Pair) -> frozenset[str]:
        return frozenset(self._series[number] for number in pair)

    def _till_of(self, number: int) -> str | None:
        """The till that a column names, if all the file's first rows are of one."""
        grid = self._rows.grids[number]
        used = grid.layout.places_used(self._rows.spec)
        named = (place for place, name in enumerate(grid.layout.header.names) if TILL.fits(name))
        if (place := next((place for place in named if place not in used), None)) is None:
            return None
        whole = (cells for _, cells in islice(grid.whole_rows(), 200))
        records = (row for row in whole if not isinstance(row, Broken) and len(row) > place)
        tills = {read_text(row[place]) for row in records}
        return tills.pop() if len(tills) == 1 else None
