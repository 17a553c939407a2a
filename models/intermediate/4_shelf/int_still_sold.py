"""One row per choice of ours that has sold: the probability, by its sales, that it still does."""

from lmsql.plugin.steps.trading import still_sold


def model(dbt, session):
    dbt.config(materialized="table")
    return still_sold(session, dbt.ref("int_last_sales"))
