"""One row per group and product: the order that it needs by itself, and what to expect of it."""

from lmsql.plugin.steps.orders import product_orders


def model(dbt, session):
    dbt.config(materialized="table")
    return product_orders(session, dbt.ref("int_order_inputs"), contract=3)
