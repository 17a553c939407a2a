"""One row per split and group: what its stock-outs cost. _shelf.yml lists the tables beside it."""

from lmsql.plugin.shelves import estimate_shelves


def model(dbt, session):
    dbt.config(materialized="table")
    return estimate_shelves(
        session,
        dbt.this,
        settings=dbt.ref("int_shelf_settings"),
        choices=dbt.ref("int_shelf_choices"),
        attributes=dbt.ref("stg_products"),
        periods=dbt.ref("int_shelf_periods"),
        sales=dbt.ref("int_shelf_sales"),
        prices=dbt.ref("int_shelf_prices"),
        log=dbt.ref("int_shelf_log"),
        counts=dbt.ref("int_shelf_counts"),
        traffic=dbt.ref("int_shelf_traffic"),
        contract=2,
    )
