"""One row per group, product and time of sale with a bulk order."""

from lmsql.plugin.steps.trading import bulk_orders


def model(dbt, session):
    dbt.config(materialized="table")
    return bulk_orders(session, dbt.ref("stg_transactions"))
