from lmsql.plugin.steps.market import fit_groups


def model(dbt, session):
    dbt.config(materialized="incremental", unique_key="model")
    return fit_groups(
        session,
        dbt.this,
        dbt.is_incremental,
        bins=dbt.ref("int_bins"),
        future=None,
        market_share=dbt.ref("stg_market_share"),
        options_json=dbt.ref("int_fit_options").select("options"),
        contract=3,
    )
