"""One row per group and product in the forecast: what dropping it would lose, with a range."""

from lmsql.plugin.steps.decisions import drop_losses


def model(dbt, session):
    dbt.config(materialized="table")
    return drop_losses(session, dbt.ref("int_drops"), contract=3)
