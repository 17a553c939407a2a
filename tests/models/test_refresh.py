"""A shop is built, refreshed on two mornings, and then built in full after an old correction."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from lmsql.cli.main import main
from tests.models.building import Warehouse, day, offers, totals, write_project

BUILT, FIRST, SECOND = 171, 174, 178
"""The days of sales in each run. The build ends on a Wednesday, and the last run in a new week."""
CORRECTED, LONG_AGO = 150, 40
OUTAGES = {"green": (60, 66), "black": (143, 156), "mint": (158, None)}
DEMAND = "from marts.lm_demand order by group_id, product_id, bin"


def sales_until(end, corrected=()):
    random = np.random.default_rng(5)
    # The newcomers' names sort first, so that every key changes.
    starts = {(group, name): 0 for group in ("north", "south") for name in (*OUTAGES, "white")}
    starts |= {("north", "assam"): BUILT, ("east", "green"): BUILT, ("east", "black"): BUILT}
    frames = []
    for (group, name), start in starts.items():
        days = np.arange(start, SECOND)
        quantity = random.poisson(20, len(days)) + 7 * np.isin(days, corrected)
        first, last = OUTAGES.get(name, (0, 0)) if group == "north" else (0, 0)
        is_sold = (days < end) & ~((days >= first) & (days < (SECOND if last is None else last)))
        frames.append(totals(group, name, days[is_sold], quantity[is_sold]))
    return pd.concat(frames)


def log_until(end):
    rows = [("north", name, 0, None, True, 2) for name in (*OUTAGES, "white")]
    for name, (first, last) in OUTAGES.items():
        rows.append(("north", name, first, None, False, 2))
        if last is not None and last < end:
            rows.append(("north", name, last, None, True, 2))
    return offers(*rows)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refresh")

    def run(name, command, end, corrected=()):
        sales = sales_until(end, corrected)
        given = write_project(folder, transactions=sales, offers=log_until(end), solver="search")
        (folder / "models" / "mine.sql").write_text(
            "{{ config(materialized='table') }} select sum(sales) from {{ ref('lm_demand') }}"
        )
        words = [command, "--project-dir", str(folder), "--vars", yaml.safe_dump(given)]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        (folder / name).mkdir()
        kept = shutil.copy(folder / "warehouse" / "lmsql.duckdb", folder / name)
        return SimpleNamespace(said=result.output, sales=sales, at=Warehouse(kept))

    return SimpleNamespace(
        built=run("built", "refresh", BUILT),
        first=run("first", "refresh", FIRST, [CORRECTED]),
        second=run("second", "refresh", SECOND, [CORRECTED]),
        rebuilt=run("rebuilt", "refresh", SECOND, [CORRECTED, LONG_AGO]),
    )


def test_each_run_says_what_it_was_and_why(runs):
    assert "full build and not a refresh, because nothing has been learnt" in runs.built.said
    assert f"Refreshed from {day(147):%Y-%m-%d} on" in runs.first.said
    assert f"Refreshed from {day(161):%Y-%m-%d} on" in runs.second.said
    assert f"with sales up to {day(BUILT - 1):%Y-%m-%d}" in runs.second.said
    assert f"rows of transactions differ for {day(LONG_AGO):%Y-%m-%d}" in runs.rebuilt.said
    history = runs.rebuilt.at.frame("from marts.lm_runs order by run_number")
    assert history["mode"].tolist() == ["build", "refresh", "refresh", "build"]
    assert history["reason"].notna().tolist() == [True, False, False, True]
    fits = runs.rebuilt.at.frame("select distinct run_number from marts.lm_fit_history order by 1")
    assert fits["run_number"].tolist() == [1, 4]


@pytest.mark.parametrize("name", ["first", "second", "rebuilt"])
def test_the_marts_and_the_users_models_hold_every_sale_once(runs, name):
    run = getattr(runs, name)
    weeks = run.sales["sold_at"].dt.to_period("W").dt.start_time
    given = run.sales.groupby(["group_id", "product_id", weeks])["quantity"].sum()
    demand = run.at.frame(DEMAND).set_index(["group_id", "product_id", "bin"])["sales"]
    assert demand.index.is_unique
    assert demand[demand > 0].to_dict() == given.to_dict()
    assert run.at.value("from mine") == given.sum()


def test_older_bins_stay_as_they_were(runs):
    before, after = (run.at.frame(DEMAND) for run in (runs.built, runs.second))
    before, after = (
        rows[rows["bin"] < day(147)].reset_index(drop=True) for rows in (before, after)
    )
    pd.testing.assert_frame_equal(before, after)


def test_what_is_left_alone_says_as_of_when_it_holds(runs):
    for mart in ("lm_market", "lm_parameters", "lm_backtest"):
        query = f"from marts.{mart} order by all"
        before, after = (run.at.frame(query) for run in (runs.built, runs.second))
        pd.testing.assert_frame_equal(before, after)
        assert set(after["as_of"]) == {day(BUILT)}
    unfitted = "select min(bin) from marts.lm_demand where expected_sales is null and available"
    assert runs.second.at.value(unfitted) == day(168)
    east = runs.second.at.frame("from marts.lm_fits where group_id = 'east'").iloc[0]
    assert (east["status"], east["sales"] > 0) == ("skipped", True)


def test_stockouts_that_span_refreshes_are_whole(runs):
    query = """from marts.lm_stockouts where group_id = 'north' and not is_inferred
        order by product_id, started_at"""
    refreshed, built = (run.at.frame(query) for run in (runs.second, runs.rebuilt))
    spans = ["product_id", "started_at", "ended_at"]
    pd.testing.assert_frame_equal(refreshed[spans], built[spans])
    assert refreshed["started_at"].tolist() == [day(143), day(60), day(158)]
    np.testing.assert_allclose(refreshed["stockout_lost_sales"], built["stockout_lost_sales"], 0.2)
    query = "select columns('^stockout_lost_sales') from marts.lm_fits where group_id = 'north'"
    np.testing.assert_allclose(runs.second.at.frame(query), runs.rebuilt.at.frame(query), 0.25)


def test_orders_are_near_a_full_builds_and_include_the_newcomers(runs):
    query = "select group_id, product_id, order_up_to from marts.lm_orders order by all"
    refreshed, built = (run.at.frame(query) for run in (runs.second, runs.rebuilt))
    assert refreshed[["group_id", "product_id"]].equals(built[["group_id", "product_id"]])
    assert len(refreshed) == 11
    difference = (refreshed["order_up_to"] - built["order_up_to"]).abs().sum()
    assert difference < 0.05 * built["order_up_to"].sum()
