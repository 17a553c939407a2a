"""One row: the options of the fit as JSON, with the defaults filled in."""

from lmsql.plugin.steps.fit_options import fit_options


def model(dbt, session):
    dbt.config(materialized="table")
    return fit_options(session, dbt.ref("int_fit_facts"))
