"""What the shelves learn from the sample, and what a build leaves of each group for a refresh.

Both are keyed by ids, since the keys of groups and choices change as products come and go.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.plugin.steps.shelf_records import CHOICE, HISTORY, arrays_of
from lmsql.plugin.steps.shelf_tables import VERDICT, Columns
from lmsql.plugin.storage.learnt import NothingLearnt
from lmsql.plugin.storage.side_tables import This, side_table
from lmsql.quoting import identifier
from lmsql.shelves import Beliefs, pooling
from lmsql.shelves.driver.task import Estimated, Lessons
from lmsql.shelves.records import Floats, Integers
from lmsql.shelves.substitution import Pairs
from lmsql.shelves.substitution_pooling import PairPriors

_TEXT, _NUMBER = pa.string(), pa.float64()
_NUMBERS = pa.list_(_NUMBER)
_PRODUCT = {"group_id": _TEXT, "product_id": _TEXT}
_PAIR = dict.fromkeys(("gain", "precision", "missing_share", "usual_share"), _NUMBER)
STATE = {
    "beliefs": {"group_id": _TEXT, "beliefs": _NUMBERS, "lost": _NUMBER} | VERDICT,
    "history": _PRODUCT | dict.fromkeys(HISTORY, _NUMBER) | {"is_logged": pa.bool_()},
    "pairs": _PRODUCT | {"to_product_id": _TEXT} | _PAIR,
}
"""The side tables that a build writes, and a refresh only reads."""
_PAIR_VARIANCE = "pair_variance"


class Ids:
    """Between keys and ids. `listing` holds the full split of int_shelf_choices, in order."""

    def __init__(self, listing: pd.DataFrame) -> None:
        groups = listing.drop_duplicates("group_key")
        self._groups, self._choices = (
            groups["group_key"].to_numpy(),
            listing["choice_key"].to_numpy(),
        )
        self._group_ids = pa.array(groups["group_id"].tolist(), _TEXT)
        self._product_ids = pa.array(listing["product_id"].tolist(), _TEXT)

    def of_groups(self, keys: Integers) -> pa.Array:
        return self._group_ids.take(self._groups.searchsorted(keys))

    def of_products(self, keys: Integers) -> pa.Array:
        return self._product_ids.take(self._choices.searchsorted(keys))

    def keyed(self, rows: pa.Table) -> pa.Table:
        """The rows of today's groups, in order of their `group`."""
        place = pd.Index(self._group_ids.to_pylist()).get_indexer(rows["group_id"].to_pylist())
        known = np.flatnonzero(place >= 0)
        known = known[place[known].argsort()]
        return rows.take(known).append_column(
            "group", pa.array(self._groups[place[known]], pa.int64())
        )


def lesson_tables(lessons: Lessons, ids: Ids) -> dict[str, pa.Table]:
    shared = {name: sums for name, sums in vars(lessons.recapture).items() if sums is not None}
    shared[_PAIR_VARIANCE] = lessons.pair_priors.variance
    pulls, beliefs = lessons.pair_priors.pulls, lessons.beliefs
    numbers = [np.ravel(each).tolist() for each in shared.values()]
    return {
        "shop": pa.table({"name": list(shared), "numbers": pa.array(numbers, _NUMBERS)}),
        "nests": pa.table(
            {"nest": pa.array(pulls, _TEXT), "pull": pa.array(pulls.values(), _NUMBER)}
        ),
        "sample": pa.table(
            {"group_id": ids.of_groups(beliefs.group), "beliefs": _lists(beliefs.values)}
        ),
    }


def lessons_of(tables: Mapping[str, pa.Table], ids: Ids) -> Lessons:
    shared = {row["name"]: np.array(row["numbers"]) for row in tables["shop"].to_pylist()}
    pulls = {row["nest"]: row["pull"] for row in tables["nests"].to_pylist()}
    priors = PairPriors(shared.pop(_PAIR_VARIANCE).item(), pulls)
    shared["switching"] = shared["switching"].reshape(2, -1)
    return Lessons(pooling.Pooled(**shared), priors, _beliefs(ids.keyed(tables["sample"])))


def state_rows(estimated: Estimated, ids: Ids) -> Iterator[tuple[str, Columns]]:
    groups, products, pairs = (
        estimated.findings.groups,
        estimated.findings.products,
        estimated.pairs,
    )
    named = {"group_id": ids.of_groups(groups.group), "beliefs": _lists(estimated.beliefs.values)}
    yield "beliefs", vars(groups) | named
    named = {
        "group_id": ids.of_groups(products.group),
        "product_id": ids.of_products(products.product),
    }
    yield "history", vars(products) | named
    named = {"group_id": ids.of_groups(pairs.group), "product_id": ids.of_products(pairs.product)}
    named |= {name: vars(pairs)[name].round(9) for name in _PAIR}  # which halves the table
    yield "pairs", vars(pairs) | named | {"to_product_id": ids.of_products(pairs.to_product)}


class LeftByBuild:
    """The `STATE` tables, under today's keys. `choices` is int_shelf_choices."""

    def __init__(
        self, session: DuckDBPyConnection, this: This, choices: DuckDBPyRelation, ids: Ids
    ) -> None:
        try:
            tables = {kind: session.sql(f"from {side_table(this, kind)}") for kind in STATE}
        except duckdb.CatalogException:
            raise NothingLearnt(
                "The warehouse lacks what the last build found of the shelves. Run a full build."
            ) from None
        keys = choices.filter("split = 'full'").select(
            "group_id, product_id, group_key, choice_key"
        )
        keys = session.from_arrow(keys.to_arrow_table()).set_alias("keys")
        taken = keys.select("group_id, product_id as to_product_id, choice_key as to_choice_key")
        self.history = tables["history"].set_alias("history").join(keys, "group_id, product_id")
        pairs = tables["pairs"].set_alias("pairs").join(keys, "group_id, product_id")
        pairs = pairs.set_alias("wanted").join(taken.set_alias("taken"), "group_id, to_product_id")
        columns = (
            f"{CHOICE}, to_choice_key::bigint as to_product, {', '.join(map(identifier, _PAIR))}"
        )
        pairs = pairs.select(f"{columns}, true as is_current").order("all")
        self._pairs = Pairs(**arrays_of(pairs.to_arrow_table()))
        self._groups = ids.keyed(tables["beliefs"].to_arrow_table())
        self._verdicts = arrays_of(self._groups.select(["group", "lost", *VERDICT]))

    def lessons(self, learnt: Lessons) -> Lessons:
        return replace(learnt, beliefs=_beliefs(self._groups), pairs=self._pairs)

    def with_verdicts(self, estimated: Estimated) -> Estimated:
        """A few weeks cannot speak for the whole history, unless they hold its first loss."""
        groups, then = estimated.findings.groups, self._verdicts
        if not len(then["group"]):
            return estimated
        row = then["group"].searchsorted(groups.group).clip(max=len(then["group"]) - 1)
        stands = (then["group"][row] == groups.group) & (
            (then["lost"][row] > 0) | (groups.lost == 0)
        )
        kept = {name: np.where(stands, then[name][row], vars(groups)[name]) for name in VERDICT}
        return estimated._replace(
            findings=replace(estimated.findings, groups=replace(groups, **kept))
        )


def _lists(values: Floats) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(values.ravel(), pooling.WIDTH).cast(_NUMBERS)


def _beliefs(rows: pa.Table) -> Beliefs:
    values = rows["beliefs"].combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return Beliefs(rows["group"].to_numpy(), values.reshape(-1, pooling.WIDTH))
