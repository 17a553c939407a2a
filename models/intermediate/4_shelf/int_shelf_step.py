"""One row about the shelves step's run. _shelf.yml lists the tables that it writes."""

from lmsql.plugin.steps.shelves import estimate_shelves


def model(dbt, session):
    dbt.config(materialized="incremental", unique_key="model")
    return estimate_shelves(
        session,
        dbt.this,
        dbt.is_incremental,
        settings=dbt.ref("int_shelf_settings"),
        choices=dbt.ref("int_shelf_choices"),
        attributes=dbt.ref("stg_products"),
        periods=dbt.ref("int_shelf_periods"),
        sales=dbt.ref("int_shelf_sales"),
        prices=dbt.ref("int_shelf_prices"),
        log=dbt.ref("int_shelf_log"),
        counts=dbt.ref("int_shelf_counts"),
        traffic=dbt.ref("int_shelf_traffic"),
        labels=dbt.ref("int_group_labels"),
        run=dbt.ref("int_run"),
        contract=3,
    )
