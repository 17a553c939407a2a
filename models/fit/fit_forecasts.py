"""One row: how the forecast was made. _forecasts.yml lists the tables beside it."""

from lmsql.plugin.steps.forecasts import forecast


def model(dbt, session):
    dbt.config(materialized="table")
    return forecast(
        session,
        dbt.this,
        history=dbt.ref("int_past_bins"),
        future=dbt.ref("int_future_offers"),
        backtests=dbt.ref("fit_backtests"),
        splits=dbt.ref("fit_origins"),
        second_choices=dbt.ref("int_second_choices"),
        labels=dbt.ref("int_group_labels"),
        options_json=dbt.ref("int_fit_options").select("options"),
        run=dbt.ref("int_run"),
        contract=3,
    )


def also_after(dbt):
    """Never called. It lets `--select int_future_bins+` reach this model."""
    dbt.ref("int_future_bins")
