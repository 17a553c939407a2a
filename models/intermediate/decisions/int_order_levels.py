"""One row per group, product and cover: the stock that would last it, and how today's fares."""

from lmsql.plugin.steps.decisions import order_levels


def model(dbt, session):
    dbt.config(materialized="table")
    return order_levels(session, dbt.ref("int_order_inputs"), contract=3)
