"""One row: whether this run builds or refreshes, why, and from when it works."""

from lmsql.plugin.steps.run import plan_run


def model(dbt, session):
    dbt.config(materialized="table")
    return plan_run(
        session,
        dbt.this,
        request=dbt.ref("int_run_request"),
        slots=dbt.ref("int_slots"),
        days=dbt.ref("int_source_days"),
        contract=3,
    )
