"""One row per group and slot in which it sold nothing, by habit or for too long to be chance."""

from lmsql.plugin.steps.trading import silences


def model(dbt, session):
    dbt.config(materialized="table")
    return silences(
        session,
        "group_key",
        series=dbt.ref("int_groups"),
        sales=dbt.ref("int_group_sales"),
        slots=dbt.ref("int_slots"),
    )
