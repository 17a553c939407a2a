"""What the shelves step keeps from one build to the next, so as to estimate only what changed."""

from collections.abc import Iterator

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation
from numpy.typing import NDArray

from lmsql.compute.runner import BATCH_ROWS
from lmsql.plugin.steps.shelf_tables import FIELDS, TABLES, slot_rows
from lmsql.plugin.storage.result_tables import This, side_table
from lmsql.shelves import Beliefs, Evidence
from lmsql.shelves.driver.passes import Earlier, Shelved, Summary
from lmsql.shelves.records import Floats, Integers
from lmsql.shelves.substitution import Pairs, SecondChoices


class Memory:
    """The tables of the last run. `fingerprints` are by group_key, of all that a group is told."""

    def __init__(
        self, session: DuckDBPyConnection, this: This, fingerprints: NDArray[np.uint64]
    ) -> None:
        self._session, self._this, self._fingerprints = session, this, fingerprints

    def is_whole(self) -> bool:
        try:
            return all(self._table(kind).columns == list(names) for kind, names in TABLES.items())
        except duckdb.CatalogException:
            return False

    def has_failures(self) -> bool:
        return bool(self._table("groups").filter("confidence is null").limit(1).fetchall())

    def earlier(self, groups: Integers) -> Earlier | None:
        """Of those of `groups` that are told the same as then, and did not fail."""
        rows = self._of("evidence", groups).order("group_key").to_arrow_table()
        rows = rows.filter(
            rows["fingerprint"].to_numpy() == self._fingerprints[rows["group_key"].to_numpy()]
        )
        if not len(keys := rows["group_key"].to_numpy().astype(np.int64)):
            return None
        evidence, beliefs = (_matrix(rows[name]) for name in ("evidence", "beliefs"))
        return Earlier(Evidence(keys, evidence), Beliefs(keys, beliefs), self._summary)

    def evidence_rows(self, shelved: Shelved) -> Iterator[tuple[str, pd.DataFrame]]:
        if shelved.evidence and shelved.beliefs:
            keys = shelved.evidence.group
            columns = {
                "group_key": keys,
                "fingerprint": self._fingerprints[keys],
                "was_estimated": ~np.isin(keys, shelved.kept),
                "evidence": list(shelved.evidence.values),
                "beliefs": list(shelved.beliefs.values),
            }
            yield "evidence", pd.DataFrame(columns)[~np.isin(keys, list(shelved.failures))]

    def kept_slots(
        self, kept: Integers, choices: SecondChoices
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """With their recaptured sales split by today's second choices."""
        rows = self._of("slots", kept).select(
            "* exclude (in_proportion) "
            "replace (in_proportion as recaptured, epoch(starts_at) / 86400 as starts_at)"
        )
        held: list[pa.RecordBatch] = []
        for batch in rows.order("group_key").to_arrow_reader(BATCH_ROWS):
            keys = batch["group_key"].to_numpy()
            if last := int(keys.searchsorted(keys[-1])):  # that group may go on in the next batch
                yield (
                    "slots",
                    slot_rows(_arrays(pa.Table.from_batches([*held, batch[:last]])), choices),
                )
                held = []
            held.append(batch[last:])
        if held:
            yield "slots", slot_rows(_arrays(pa.Table.from_batches(held)), choices)

    def forget_all_but(self, kind: str, kept: Integers) -> None:
        stale = "group_key not in (select unnest(?::integer[]))"
        self._session.execute(
            f"delete from {side_table(self._this, kind)} where {stale}", [kept.tolist()]
        )

    def _summary(self, groups: Integers) -> Summary:
        totals = _arrays(
            self._of("groups", groups).select("group_key, switching_rate").to_arrow_table()
        )
        pairs = self._of("pairs", groups).order("group_key, choice_key, to_choice_key")
        return Summary(
            totals["group"], totals["switching_rate"], Pairs(**_arrays(pairs.to_arrow_table()))
        )

    def _table(self, kind: str) -> DuckDBPyRelation:
        return self._session.sql(f"from {side_table(self._this, kind)}")

    def _of(self, kind: str, groups: Integers) -> DuckDBPyRelation:
        wanted = self._session.from_arrow(pa.table({"group_key": groups})).set_alias("wanted")
        return self._table(kind).set_alias("kept").join(wanted, "group_key", how="semi")


def _arrays(rows: pa.Table) -> dict[str, np.ndarray]:
    """Under the names that the step gives them."""
    arrays = {name: rows[name].to_numpy() for name in rows.column_names}
    return {FIELDS.get(n, n): a.astype(np.int64) if n in FIELDS else a for n, a in arrays.items()}


def _matrix(lists: pa.ChunkedArray) -> Floats:
    values: Floats = lists.combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return values.reshape(len(lists), -1)
