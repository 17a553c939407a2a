"""The work of the Python models in models/fit: fit the groups that changed."""

import json
import logging
from collections.abc import Collection
from contextlib import ExitStack
from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from lmsql.compute.version import estimator_version
from lmsql.contract import FIRST_RELEASE, results_for
from lmsql.errors import OptionError
from lmsql.market.across import missing_groups, pools_of, share_overrides, with_pooling
from lmsql.market.batch import check_columns
from lmsql.market.dispatch import Dispatcher
from lmsql.market.tables.tables import COLUMNS, PUBLISHED
from lmsql.market.task import Overrides
from lmsql.options.definitions import OPTION_NAMES, Options, parse_options
from lmsql.plugin.config import config_of
from lmsql.plugin.steps.shelved_bins import shelved_bins
from lmsql.plugin.storage.result_tables import (
    EveryGroupFailed,
    ResultTables,
    This,
    warehouse_folder,
)
from lmsql.plugin.storage.stored_bins import StoredBins
from lmsql.variables import project_vars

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
) -> DuckDBPyRelation:
    """Bring the tables `<this>__<kind>` up to date, and return one row about this run.

    `check_names` is for bins that hold all groups: it holds group_options and market_share to them.
    """
    expected = results_for(contract, COLUMNS)
    tables = [kind for kind in tables if kind in expected]
    if future is None:  # the forecast, with its elasticities, is then a step of its own
        tables = [kind for kind in tables if kind not in ("forecast", "elasticities")]
        future = bins.limit(0)
    [(text,)] = options_json.fetchall()
    given = json.loads(text)
    if contract == FIRST_RELEASE:  # its SQL passes on only the options that it knew of
        given = project_vars(session, OPTION_NAMES) | given
        text = json.dumps(given)
    options = parse_options(given)
    check_columns(bins.columns, options)
    config = config_of(session)
    shares = _share_rows(market_share)
    with Dispatcher(config.compute) as dispatcher, ExitStack() as cleanup:
        if "market" in tables:
            shelved = shelved_bins(session, bins, options, dispatcher, this.identifier)
            bins = cleanup.enter_context(shelved)
        stored = StoredBins(session, bins, future, warehouse_folder(session))
        if check_names:
            _check_names(options, shares, stored.groups, config.missing_groups)
        columns = {kind: expected[kind] for kind in (*tables, "evidence")}
        results = ResultTables(session, this, stored, columns, is_incremental)
        overrides = share_overrides(shares, stored.groups)

        def fit_changed(kinds: Collection[str], overrides: Overrides, label: str) -> int:
            fingerprints = stored.fingerprints(given, overrides, kinds)
            changed = results.keep_unchanged(kinds, fingerprints)
            tasks = stored.tasks(changed, options, overrides, kinds)
            for position, batch in dispatcher.run(tasks, len(changed), options, label):
                results.add(position, batch.tables, fingerprints)
            return len(changed)

        if options.pool_by:
            pools = pools_of(stored.pool_pairs(options.pool_by), options.pool_by)
            fit_changed(["evidence"], overrides, f"{this.identifier}, first pass")
            overrides = with_pooling(overrides, results.evidence(), pools)
        n_fitted = fit_changed(tables, overrides, this.identifier)

    if "fits" in tables:
        _report_failures(results)
    results.write()
    return session.sql(
        "select ? as model, ? as lmsql_version, ? as options, ?::bigint as n_fitted",
        params=[this.identifier, estimator_version(), text, n_fitted],
    )


def known_before(market_share: DuckDBPyRelation, held_out: DuckDBPyRelation) -> DuckDBPyRelation:
    """Without the shares dated into the held-out bins, which would leak them into a backtest."""
    cutoff = held_out.aggregate("min(bin) as cutoff")
    leaks = "valid_from >= cutoff or valid_to > cutoff"
    return market_share.cross(cutoff).filter(f"({leaks}) is not true")


def _report_failures(results: ResultTables) -> None:
    if not (failed := results.failures()):
        return
    example = "In {!r}: {}".format(*failed[0])
    if not results.has_a_fit():
        raise EveryGroupFailed(
            f"Every fit failed, so the last results stay as they were. {example}"
        )
    _log.warning(
        f"The fit failed in {len(failed):,} group{'s' * (len(failed) > 1)}, which lm_fits lists "
        f"with the status 'failed'. {example}"
    )


def _share_rows(market_share: DuckDBPyRelation) -> list[dict[str, Any]]:
    """As text where JSON has no type, and in one order, because they go into fingerprints."""
    columns = (
        "group_id, valid_from::varchar as valid_from, valid_to::varchar as valid_to, "
        "lost_share_low::double as lost_share_low, lost_share_high::double as lost_share_high"
    )
    return market_share.select(columns).order("all").to_arrow_table().to_pylist()


def _check_names(
    options: Options, shares: list[dict[str, Any]], groups: list[str], severity: str
) -> None:
    named = {
        "group_options": options.group_options.keys(),
        "market_share": {row["group_id"] for row in shares} - {None},
    }
    for where, names in named.items():
        if complaint := missing_groups(where, names, groups):
            if severity == "error":
                raise OptionError(
                    f"{complaint} To build all the same, set missing_groups: warn in the "
                    "plugin's config in profiles.yml."
                )
            _log.warning(complaint)
