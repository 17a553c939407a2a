"""One row per backtest, group, held-out bin and product: our forecast, and the simple ones."""

from lmsql.plugin.steps.forecasts import backtest


def model(dbt, session):
    dbt.config(materialized="table")
    return backtest(
        session,
        dbt.this,
        history=dbt.ref("int_backtest_bins"),
        future=dbt.ref("int_backtest_future"),
        splits=dbt.ref("fit_origins"),
        second_choices=dbt.ref("int_second_choices"),
        labels=dbt.ref("int_group_labels"),
        options_json=dbt.ref("int_fit_options").select("options"),
        run=dbt.ref("int_run"),
        contract=3,
    )


def also_after(dbt):
    """Never called. It lets `--select int_bins+` reach this model."""
    dbt.ref("int_bins")
