from lmsql.ingest.model import load_sources


def model(dbt, session):
    dbt.config(materialized="table")
    return load_sources(
        session, dbt.this, dbt.ref("lm_settings"), dbt.ref("source_models"), contract=3
    )
