from lmsql.plugin.models import fit_groups, known_before


def model(dbt, session):
    dbt.config(materialized="incremental", unique_key="model")
    held_out = dbt.ref("int_backtest_future")
    return fit_groups(
        session,
        dbt.this,
        dbt.is_incremental,
        bins=dbt.ref("int_backtest_bins"),
        future=held_out,
        market_share=known_before(dbt.ref("stg_market_share"), held_out),
        options_json=dbt.ref("int_fit_options").select("backtest_options"),
        tables=["fits", "forecast"],
        check_names=False,  # only some groups are backtested
        contract=2,
    )
