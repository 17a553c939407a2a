"""One row per group and product whose price can be judged: the best one, and its gain."""

from lmsql.plugin.steps.decisions import best_prices


def model(dbt, session):
    dbt.config(materialized="table")
    return best_prices(session, dbt.ref("int_price_effects"), contract=3)
