"""One row per split and slot in which no group sold, by habit or for too long to be chance."""

from lmsql.plugin.steps.trading import silences


def model(dbt, session):
    dbt.config(materialized="table")
    return silences(
        session,
        "split",
        series=dbt.ref("int_splits"),
        sales=dbt.ref("int_shop_sales"),
        slots=dbt.ref("int_slots"),
    )
