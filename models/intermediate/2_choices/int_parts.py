"""One row per choice, with the part that builds it. No rows if the shop is built whole."""

from lmsql.plugin.steps.parts import plan_parts


def model(dbt, session):
    dbt.config(materialized="table")
    return plan_parts(
        session,
        labels=dbt.ref("int_group_labels"),
        choices=dbt.ref("int_choices"),
        splits=dbt.ref("int_splits"),
        run=dbt.ref("int_run"),
        contract=3,
    )
