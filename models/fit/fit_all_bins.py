from lmsql.plugin.steps.market import fit_groups

TABLES = "fits parameters market expected competitors size_profile lost_share_profile"


def model(dbt, session):
    dbt.config(materialized="incremental", unique_key="model")
    return fit_groups(
        session,
        dbt.this,
        dbt.is_incremental,
        bins=dbt.ref("int_fit_bins"),
        future=None,
        market_share=dbt.ref("stg_market_share"),
        options_json=dbt.ref("int_fit_options").select("options"),
        tables=TABLES.split(),
        contract=3,
        labels=dbt.ref("int_group_labels"),
        run=dbt.ref("int_run"),
        all_groups=dbt.ref("stg_groups"),
        most_arrivals=dbt.ref("int_most_arrivals"),
    )


def also_after(dbt):
    """Never called. It lets `--select int_bins+` reach this model."""
    dbt.ref("int_bins")
