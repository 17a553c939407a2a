"""One row per group that `backtest_bins: auto` holds bins out of."""

from lmsql.plugin.steps.backtested import backtested_groups


def model(dbt, session):
    dbt.config(materialized="table")
    return backtested_groups(session, dbt.ref("int_families"))
