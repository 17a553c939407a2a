"""The work of the Python model int_shelf_step."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.runner import Runner
from lmsql.compute.sampling import families_of, sampled_groups
from lmsql.contract import refuse_newer
from lmsql.options.definitions import OPTION_NAMES
from lmsql.options.project import substitutes
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.shelf_lessons import (
    STATE,
    Ids,
    LeftByBuild,
    lesson_tables,
    lessons_of,
    state_rows,
)
from lmsql.plugin.steps.shelf_records import StoredRecords
from lmsql.plugin.steps.shelf_tables import TABLES, failure_rows, table_rows
from lmsql.plugin.storage.learnt import Learnt
from lmsql.plugin.storage.result_tables import EveryGroupFailed
from lmsql.plugin.storage.side_tables import SideTables, This, side_table
from lmsql.shelves import Settings
from lmsql.shelves.driver.passes import Plan, ShelfJob, warn_of
from lmsql.shelves.driver.task import Failures, Lessons
from lmsql.variables import project_vars

_NO_NESTS = ("product_id", "name", "status", "replaces")
_FULL = "full"


def estimate_shelves(
    session: DuckDBPyConnection,
    this: This,
    is_incremental: bool,
    *,
    settings: DuckDBPyRelation,
    choices: DuckDBPyRelation,
    attributes: DuckDBPyRelation,
    contract: int,
    labels: DuckDBPyRelation | None = None,
    run: DuckDBPyRelation | None = None,
    **inputs: DuckDBPyRelation,
) -> DuckDBPyRelation:
    """Replace the tables `<this>__<kind>`, and return one row about this run.

    Each split learns apart, so that a backtest learns nothing from the bins that it holds out.
    """
    refuse_newer(contract)
    store, listing = Learnt(session, "shelves", run), choices.order("choice_key").df()
    ids, left = Ids(listing[listing["split"] == _FULL]), None
    if store.run.mode == "refresh":
        left = LeftByBuild(session, this, choices, ids)
        since = f"timestamp '{store.run.context_from}' - interval 1 day"
        inputs |= {
            "history": left.history,
            "counts": inputs["counts"].filter(f"counted_at >= {since}"),
        }
    jobs = _jobs(session, listing, settings, attributes, labels, inputs)
    kinds = TABLES if left else TABLES | STATE
    tables = SideTables(session, this, {kind: pa.schema(each) for kind, each in kinds.items()})
    with Runner(config_of(session).compute) as runner:
        for split, (job, sample) in jobs.items():
            if split == _FULL:
                learnt = store.get(partial(_learnt, job, sample, runner, ids))
                lessons = left.lessons(lessons_of(learnt, ids)) if left else lessons_of(learnt, ids)
                failures = _apply(job, lessons, runner, tables, left, None if left else ids)
                if store.run.mode != "apply":
                    _refuse_if_all_failed(failures, job)
                warn_of(failures)
            else:
                _apply(job, job.learn(sample, runner), runner, tables)
    tables.write()
    session.execute(f"drop table if exists {side_table(this, 'evidence')}")  # of 0.2.0
    columns = "? as model, null::varchar as fingerprint, true as was_estimated"
    return session.sql(f"select {columns}", params=[this.identifier])


def _learnt(job: ShelfJob, sample: Sequence[int], runner: Runner, ids: Ids) -> dict[str, pa.Table]:
    return lesson_tables(job.learn(sample, runner), ids)


def _apply(
    job: ShelfJob,
    lessons: Lessons,
    runner: Runner,
    tables: SideTables,
    left: LeftByBuild | None = None,
    ids: Ids | None = None,
) -> Failures:
    """With `ids`, the state that a refresh needs is written too."""
    failures: Failures = {}
    for results, failed in job.apply(lessons, runner):
        failures |= failed
        for estimated in results:
            position = int(estimated.findings.groups.group[0])
            rows = [*table_rows(left.with_verdicts(estimated) if left else estimated)]
            for kind, columns in rows + ([*state_rows(estimated, ids)] if ids else []):
                tables.add(kind, position, columns)
    tables.add("groups", min(failures, default=0), failure_rows(failures))
    return failures


def _jobs(
    session: DuckDBPyConnection,
    listing: pd.DataFrame,
    settings: DuckDBPyRelation,
    attributes: DuckDBPyRelation,
    labels: DuckDBPyRelation | None,
    inputs: Mapping[str, DuckDBPyRelation],
) -> dict[str, tuple[ShelfJob, Sequence[int]]]:
    """Each split's job, with the groups that it learns from."""
    splits = {
        row.pop("split"): row for row in settings.order("split desc").to_arrow_table().to_pylist()
    }
    nests = _nests(attributes, listing["product_id"])
    named = None if labels is None else labels.to_arrow_table()
    options = project_vars(session, OPTION_NAMES)
    groups = listing[["group_key", "group_id"]].drop_duplicates().itertuples(index=False)
    unsubstituted = {key for key, name in groups if not substitutes(options, name)}
    plans = {
        split: _plan(listing[listing["split"] == split], nests, named, split == _FULL)
        for split in splits
    }
    every = {key: family for plan in plans.values() for key, family in plan.families.items()}
    stored = StoredRecords(session, listing, every, inputs)
    jobs = {}
    for split, plan in plans.items():
        records = partial(stored.records, splits[split].pop("grain"))
        given = Settings.from_vars(**splits[split])
        label = "shelves" if split == _FULL else f"shelves, {split}"
        jobs[split] = plan.job(stored.chunks, records, given, unsubstituted, label), plan.sample
    return jobs


def _plan(
    listing: pd.DataFrame, nests: Mapping[str, np.ndarray], labels: pa.Table | None, is_whole: bool
) -> Plan:
    groups, products = listing[["group_key", "choice_key"]].to_numpy(np.int64).T
    own_nests = {name: codes[listing.index] for name, codes in nests.items()}
    labelled = None
    if labels is not None and "family" in labels.column_names:
        labelled = _labelled(listing, labels, is_whole)
    return Plan.of(groups, products, listing["product_id"].to_numpy(object), own_nests, labelled)


def _labelled(
    listing: pd.DataFrame, labels: pa.Table, is_whole: bool
) -> tuple[dict[int, int], list[int]]:
    """Each group's family, known by its first group, and the sample."""
    groups = listing.drop_duplicates("group_key")
    keys = dict(zip(groups["group_id"].tolist(), groups["group_key"].tolist(), strict=True))
    if not is_whole:  # a backtest has only some of the groups
        labels = labels.filter(
            pa.array([name in keys for name in labels["group_id"].to_pylist()], pa.bool_())
        )
    names, firsts = families_of(labels), dict[str, int]()
    families = {
        key: firsts.setdefault(names.get(name, str(name)), key) for name, key in keys.items()
    }
    return families, [keys[name] for name in sampled_groups(labels) if name in keys]


def _nests(attributes: DuckDBPyRelation, product_ids: pd.Series) -> dict[str, np.ndarray]:
    """Each text attribute of the products as codes, row by row; −1 where it is not known."""
    described = attributes.order("product_id").df().set_index("product_id")
    texts = [
        name
        for name, kind in zip(attributes.columns, attributes.types, strict=True)
        if kind == "VARCHAR" and name not in _NO_NESTS and described[name].nunique() > 1
    ]
    return {
        name: pd.factorize(described[name].reindex(product_ids), sort=True)[0] for name in texts
    }


def _refuse_if_all_failed(failures: Failures, job: ShelfJob) -> None:
    if failures and failures.keys() >= job.families.keys():
        raise EveryGroupFailed(
            "The shelves step failed in every group, so the last results stay as they were. "
            f"The first failed with {min(failures.items())[1]}"
        )
