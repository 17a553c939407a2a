"""The work of fit_all_bins: learn what pools share, and fit each group's market."""

import json
import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.sampling import SAMPLED_SERIES, families_of, family_sizes, sampled_groups
from lmsql.compute.version import estimator_version
from lmsql.contract import FIRST_RELEASE, results_for
from lmsql.errors import OptionError
from lmsql.market.across import missing_groups, pools_of, share_overrides, with_priors
from lmsql.market.batch import Batch, check_columns
from lmsql.market.dispatch import Dispatcher
from lmsql.market.inputs.shelf_columns import GROUP_COLUMNS, ROW_COLUMNS
from lmsql.market.tables.tables import COLUMNS, PUBLISHED
from lmsql.market.task import Overrides, Task, is_small_job
from lmsql.options.definitions import OPTION_NAMES, Options, parse_options
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.market_pools import learn_pools, priors_of_groups
from lmsql.plugin.steps.shelved_bins import shelved_bins
from lmsql.plugin.storage.learnt import Learnt
from lmsql.plugin.storage.result_tables import EveryGroupFailed, ResultTables
from lmsql.plugin.storage.side_tables import This, warehouse_folder
from lmsql.plugin.storage.stored_bins import StoredBins
from lmsql.quoting import identifier
from lmsql.variables import project_vars

_STORES_POOLS = 3
"""The first contract in which what pools share goes to the schema learnt."""
# The marts take these from the SQL models, and no fit reads them.
_FOR_THE_MARTS = {
    "primary_demand",
    "recaptured_sales",
    "is_inferred",
    "price_source",
    *GROUP_COLUMNS,
}
_FOR_DEMAND = {"revenue", "listed_share", *ROW_COLUMNS} - {"stockout_lost_sales"}

_log = logging.getLogger(__name__)


def fit_groups(
    session: DuckDBPyConnection,
    this: This,
    is_incremental: bool,
    *,
    bins: DuckDBPyRelation,
    future: DuckDBPyRelation | None,
    market_share: DuckDBPyRelation,
    options_json: DuckDBPyRelation,
    tables: Collection[str] = PUBLISHED,
    check_names: bool = True,
    contract: int = FIRST_RELEASE,
    labels: DuckDBPyRelation | None = None,
    run: DuckDBPyRelation | None = None,
    all_groups: DuckDBPyRelation | None = None,
    most_arrivals: DuckDBPyRelation | None = None,
) -> DuckDBPyRelation:
    """Write the tables `<this>__<kind>`, and return one row about this run.

    A refresh keeps the tables as they are. `labels` is int_group_labels, without which pools are
    learnt from every group. `check_names` holds group_options and market_share to `all_groups`, or
    else to the groups of the bins.
    """
    [(text,)] = options_json.fetchall()
    if contract == FIRST_RELEASE:  # its SQL passes on only the options that it knew of
        text = json.dumps(project_vars(session, OPTION_NAMES) | json.loads(text))
    options, store = parse_options(json.loads(text)), Learnt(session, "market", run)
    if is_incremental and store.run.mode == "refresh":
        return _summary(session, this, text, n_fitted=0)
    expected = results_for(contract, COLUMNS)
    # Without a future the forecast, with its elasticities, is a step of its own.
    elsewhere = ("forecast", "elasticities") if future is None else ()
    kinds = {kind: expected[kind] for kind in tables if kind in expected and kind not in elsewhere}
    check_columns(bins.columns, options)
    config = config_of(session)
    with Dispatcher(config.compute) as dispatcher, ExitStack() as cleanup:
        if "market" in kinds and "stockout_lost_sales" not in bins.columns:
            shelved = shelved_bins(session, bins, options, dispatcher, this.identifier)
            bins = cleanup.enter_context(shelved)
        elif "market" in kinds:
            bins = _without_unread(bins, options, kinds)
        if most_arrivals is not None:
            bins = bins.set_alias("bins").join(most_arrivals, "group_id, bin", how="left")
        stored = StoredBins(session, bins, future, warehouse_folder(session))
        if check_names and store.run.learns:
            known = stored.groups if all_groups is None else _ids(all_groups)
            _check_names(options, _ids(market_share), known, config.missing_groups)
        overrides = share_overrides(_share_rows(market_share), stored.groups)
        job = _Job(dispatcher, stored, options, overrides, this.identifier)
        job = _informed(job, store, None if labels is None else labels.to_arrow_table())
        # The projects of earlier releases have this table too, now always empty.
        released = {"evidence": expected["evidence"]} if contract < _STORES_POOLS else {}
        results = ResultTables(session, this, kinds | released, stored.bin_type)
        for position, batch in job.fit(stored.groups, list(kinds)):
            results.add_batch(position, batch.tables)
    _report_failures(results, may_be_whole_shop=store.run.learns)
    results.write()
    return _summary(session, this, text, len(stored.groups))


@dataclass(frozen=True)
class _Job:
    dispatcher: Dispatcher
    stored: StoredBins
    options: Options
    overrides: Overrides
    label: str
    is_small: bool = False

    def fit(self, groups: Sequence[str], kinds: Collection[str]) -> Iterator[tuple[int, Batch]]:
        tasks = (
            Task(
                chunk, bins, self.options, future, self.overrides, kinds, is_small_job=self.is_small
            )
            for chunk, bins, future in self.stored.read(groups, "forecast" in kinds)
        )
        return self.dispatcher.run(tasks, len(groups), self.options, self.label)

    def evidence(self, groups: Sequence[str]) -> pd.DataFrame:
        batches = replace(self, label=f"{self.label}, first pass").fit(groups, ["evidence"])
        return pd.concat(batch.tables["evidence"] for _, batch in batches)


def _informed(job: _Job, store: Learnt, labels: pa.Table | None) -> _Job:
    """With what was learnt: whether the shop is small, and each group's priors."""
    stored, column = job.stored, job.options.pool_by
    pools = pools_of(stored.pool_pairs(column), column) if column else {}

    def learn() -> dict[str, pa.Table]:
        sample = stored.groups if labels is None else sampled_groups(labels)
        is_whole_shop = labels is None or sum(family_sizes(labels).values()) < SAMPLED_SERIES
        is_small = is_whole_shop and is_small_job(len(sample))
        priors = learn_pools(pools, sample, replace(job, is_small=is_small).evidence)
        return priors | {"shop": pa.table({"is_small": [is_small]})}

    # The projects of earlier releases never apply, and may have several fits.
    learnt = learn() if labels is None else store.get(learn)
    job = replace(job, is_small=learnt["shop"]["is_small"][0].as_py())
    families = {} if labels is None else families_of(labels)
    priors = priors_of_groups(learnt, pools, families, job.evidence)
    return replace(job, overrides=with_priors(job.overrides, priors))


def _without_unread(
    bins: DuckDBPyRelation, options: Options, kinds: Collection[str]
) -> DuckDBPyRelation:
    unread = _FOR_THE_MARTS if "demand" in kinds else _FOR_THE_MARTS | _FOR_DEMAND
    kept = (name for name in bins.columns if name not in unread or name in options.columns())
    return bins.select(", ".join(map(identifier, kept)))


def _summary(
    session: DuckDBPyConnection, this: This, options: str, n_fitted: int
) -> DuckDBPyRelation:
    return session.sql(
        "select ? as model, ? as lmsql_version, ? as options, ?::bigint as n_fitted",
        params=[this.identifier, estimator_version(), options, n_fitted],
    )


def known_before(market_share: DuckDBPyRelation, held_out: DuckDBPyRelation) -> DuckDBPyRelation:
    """Without the shares dated into the held-out bins, which would leak them into a backtest."""
    cutoff = held_out.aggregate("min(bin) as cutoff")
    leaks = "valid_from >= cutoff or valid_to > cutoff"
    return market_share.cross(cutoff).filter(f"({leaks}) is not true")


def _report_failures(results: ResultTables, may_be_whole_shop: bool) -> None:
    if not (failed := results.failures):
        return
    example = "In {!r}: {}".format(*min(failed.items()))
    if may_be_whole_shop and not results.has_a_fit:
        raise EveryGroupFailed(
            f"Every fit failed, so the last results stay as they were. {example}"
        )
    _log.warning(
        f"The fit failed in {len(failed):,} group{'s' * (len(failed) > 1)}, which lm_fits lists "
        f"with the status 'failed'. {example}"
    )


def _share_rows(market_share: DuckDBPyRelation) -> list[dict[str, Any]]:
    """In one order, so that a fit does not depend on the file's."""
    columns = (
        "group_id, valid_from::varchar as valid_from, valid_to::varchar as valid_to, "
        "lost_share_low::double as lost_share_low, lost_share_high::double as lost_share_high"
    )
    return market_share.select(columns).order("all").to_arrow_table().to_pylist()


def _ids(rows: DuckDBPyRelation) -> set[str]:
    return {group for (group,) in rows.select("group_id").distinct().fetchall()} - {None}


def _check_names(
    options: Options, with_shares: set[str], groups: Collection[str], severity: str
) -> None:
    named = {"group_options": set(options.group_options), "market_share": with_shares}
    for where, names in named.items():
        if complaint := missing_groups(where, names, groups):
            if severity == "error":
                raise OptionError(
                    f"{complaint} To build all the same, set missing_groups: warn in the "
                    "plugin's config in profiles.yml."
                )
            _log.warning(complaint)
