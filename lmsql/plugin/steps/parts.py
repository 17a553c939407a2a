"""The work of the Python model int_parts: whether to build in parts, and which holds each group."""

import math

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.chunks import chunks_of
from lmsql.compute.sampling import families_of, sampled_groups
from lmsql.compute.settings import cores
from lmsql.contract import refuse_newer
from lmsql.plugin.config import PluginConfig, config_of
from lmsql.plugin.storage.learnt import Run
from lmsql.variables import project_vars

PART_ROWS = 500_000
"""A row is a product in a group and slot. A part's fixed costs are then about a sixth of it."""
FEWEST_LOCAL_PARTS = 12
"""Beside the sample. Fewer fit in memory whole, which is less work."""


def plan_parts(
    session: DuckDBPyConnection,
    *,
    labels: DuckDBPyRelation,
    choices: DuckDBPyRelation,
    splits: DuckDBPyRelation,
    run: DuckDBPyRelation,
    contract: int,
) -> DuckDBPyRelation:
    """One row per choice, with its part; or none, to build whole. Part 0 is the sample."""
    refuse_newer(contract)
    parts = []
    if Run.of(run).learns:
        [(slots,)] = splits.aggregate("coalesce(max(history_slots), 0)").fetchall()
        groups = labels.select("group_id, family, n_products").order("family, group_id")
        solver = project_vars(session, ["solver"]).get("solver")
        tested = choices.filter("split <> 'full'").select("group_id").distinct().fetchall()
        table = groups.to_arrow_table()
        first = _learning_groups(table, [group for (group,) in tested])
        parts = _parts(table, first, slots, config_of(session), solver == "search")
    places = {
        "group_id": pa.array([group for groups in parts for group in groups], pa.string()),
        "part": pa.array([part for part, groups in enumerate(parts) for _ in groups], pa.int32()),
    }
    rows = session.from_arrow(pa.table(places)).join(choices.set_alias("own"), "group_id", "left")
    return rows.select("part, group_id, group_key, choice_key")


def _learning_groups(labels: pa.Table, tested: list[str]) -> list[str]:
    """The sample. A backtest learns anew from its own groups, so their families belong too."""
    families = families_of(labels)
    learning = {families.get(group) for group in (*sampled_groups(labels), *tested)}
    return [group for group, family in families.items() if family in learning]


def _parts(
    labels: pa.Table, sample: list[str], slots: int, config: PluginConfig, fits_are_quick: bool
) -> list[list[str]]:
    rows = {row["group_id"]: row["n_products"] * slots for row in labels.to_pylist()}
    sampled_rows = sum(rows.pop(group) for group in sample)
    total, most = sum(rows.values()), config.part_rows
    if most is None and fits_are_quick:  # proofs outweigh all else, and are shared group by group
        most = _part_rows(config, total, sampled_rows)
    return [sample, *chunks_of(rows, most, families_of(labels))] if most and total else []


def _part_rows(config: PluginConfig, total: int, sampled_rows: int) -> int:
    """0 where parts would not pay. `total` leaves out the sample, for which all others wait."""
    if config.compute.scheduler:
        return PART_ROWS if total >= sampled_rows else 0
    if total < FEWEST_LOCAL_PARTS * max(PART_ROWS, sampled_rows):
        return 0
    workers = config.compute.workers or cores()
    rounds = math.ceil(total / PART_ROWS / workers)  # so that the workers finish together
    return math.ceil(total / (rounds * workers))
