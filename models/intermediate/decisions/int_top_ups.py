"""One row per line of an order that was below its supplier's minimum: topped up, or put off."""

from lmsql.plugin.steps.orders import top_ups


def model(dbt, session):
    dbt.config(materialized="table")
    return top_ups(session, dbt.ref("int_short_orders"), contract=3)
