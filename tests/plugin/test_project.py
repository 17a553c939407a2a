import json
import signal
from importlib.util import find_spec

import pytest
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from lmsql.market.tables.tables import PUBLISHED
from tests.plugin.projects import SEARCH, WAREHOUSE, contents, lmsql, rows

# The forecast step writes the other two.
STACKED = [kind for kind in PUBLISHED if kind not in ("forecast", "elasticities", "demand")]
HISTORY = ("lm_runs", "lm_fit_history", "lm_parameter_history")


def refit(shop, *flags, **options):
    settings = json.dumps(json.loads(SEARCH) | options)
    models = ["int_fit_options", "fit_all_bins", *HISTORY]
    lmsql("run", "--project-dir", shop, "--vars", settings, *flags, "--select", *models)


def test_history_shows_drift_and_outlasts_a_full_refresh(shop):
    warehouse = shop / WAREHOUSE
    slope = """select estimate from marts.lm_parameters
        where group_id = 'Soup' and term = 'log_price'"""
    [(before,)] = rows(warehouse, slope)
    steeper = {"Soup": {"bounds": {"log_price": [None, before - 1]}}}
    refit(shop, group_options=steeper)
    refit(shop, "--full-refresh", group_options=steeper)
    lmsql("run", "--project-dir", shop, "--select", *HISTORY[1:])

    runs = "select run_number, n_groups, n_fitted, options like '%Soup%' from marts.lm_runs"
    assert rows(warehouse, runs) == [(1, 12, 12, False), (2, 12, 12, True), (3, 12, 12, True)]
    counts = "select run_number, count(*) from marts.lm_fit_history group by all"
    assert rows(warehouse, counts) == [(1, 12), (2, 12), (3, 12)]
    drift = """select run_number, group_id, estimate_change from marts.lm_parameter_history
        where term = 'log_price' and estimate_change != 0"""
    assert rows(warehouse, drift) == [(2, "Soup", pytest.approx(-1))]
    uncommented = f"from duckdb_columns() where table_name in {HISTORY} and comment is null"
    assert rows(warehouse, uncommented) == []


def test_the_stacked_view_holds_every_kind_with_its_own_types(built_shop):
    warehouse = built_shop / WAREHOUSE
    for kind in STACKED:
        own = rows(warehouse, f"select column_name from (describe fit.fit_all_bins__{kind})")
        names = ", ".join(name for (name,) in own)
        assert rows(
            warehouse, f"select {names} from fit.fit_results where kind = '{kind}'"
        ) == rows(warehouse, f"select {names} from fit.fit_all_bins__{kind}")


def test_a_model_may_call_the_functions_and_any_client_reads_it(shop):
    (shop / "models" / "soup.sql").write_text(
        """{{ config(materialized='view') }}
        with soup as (from {{ ref('int_bins') }} where group_id = 'Soup')
        select estimate from lm_parameters(
            'soup', features := ['price'], solver := 'search', bounds := {price: [-9, -9]}
        )
        where term = 'price'"""
    )
    lmsql("run", "--project-dir", shop, "--select", "soup")
    assert rows(shop / WAREHOUSE, "from soup") == [(pytest.approx(-9),)]


def test_query_has_the_functions_and_suggests_options(built_shop):
    query = "select count(*) as n from lm_fit('intermediate.int_bins', {} := 'search')"
    command = ["query", "--project-dir", str(built_shop), "--format", "csv"]
    assert lmsql(*command, query.format("solver")).split() == ["n", "12"]
    refused = CliRunner().invoke(main, [*command, query.format("solvr")])
    assert refused.exit_code != 0
    assert "Did you mean 'solver'?" in refused.output


@pytest.mark.skipif(not find_spec("distributed"), reason="needs the dask extra")
def test_a_cluster_that_loses_a_worker_gives_the_local_results(shop, built_shop, tmp_path, fitted):
    from tests.compute.cluster import cluster

    profiles = yaml.safe_load((shop / "profiles.yml").read_text())
    with cluster(tmp_path) as (address, doomed):
        profiles["lmsql"]["outputs"]["dev"]["plugins"][0]["config"]["scheduler"] = address
        (shop / "profiles.yml").write_text(yaml.safe_dump(profiles))
        refit(shop, "--full-refresh")
        assert doomed.poll() == -signal.SIGKILL
    assert fitted == []
    assert rows(shop / WAREHOUSE, "select n_fitted from marts.lm_runs") == [(12,), (12,)]
    for kind in STACKED:
        table = f"fit.fit_all_bins__{kind}"
        assert contents(shop / WAREHOUSE, table) == contents(built_shop / WAREHOUSE, table)
