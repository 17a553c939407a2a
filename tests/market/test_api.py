import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lmsql
from lmsql.market.tables.tables import COLUMNS, PUBLISHED
from tests.market.shelves import (
    ARRIVALS,
    PRICE_SLOPE,
    QUICK,
    assert_same_fit,
    assert_same_rows,
    simulate_bins,
)


@pytest.fixture(scope="module")
def bins():
    return simulate_bins(6)


@pytest.fixture(scope="module")
def fit(bins):
    return lmsql.fit(bins, **QUICK)


def slopes(fit):
    return fit.parameters.query("term == 'price'").set_index("group_id")["estimate"]


def test_the_simulated_truth_comes_back_in_the_published_tables(fit):
    for table in PUBLISHED:
        assert list(getattr(fit, table).columns) == list(COLUMNS[table])
    assert list(fit.fits["group_id"]) == [f"g0{number}" for number in range(6)]
    assert slopes(fit).to_numpy() == pytest.approx(PRICE_SLOPE, rel=0.1)
    assert fit.market["expected_arrivals"].median() == pytest.approx(ARRIVALS, rel=0.1)
    assert "6 ok" in repr(fit)


def test_predict_foretells_other_weeks_of_the_same_shoppers(fit):
    later = simulate_bins(6, n_bins=5, seed=1).sample(frac=1, random_state=0)
    predicted = fit.predict(later.drop(columns="sales"))
    assert list(predicted["price"]) == list(later["price"])
    error = np.abs(predicted["expected_sales"].to_numpy() - later["sales"].to_numpy())
    assert error.sum() / later["sales"].sum() < 0.05


def test_workers_give_the_serial_answer_bit_for_bit(bins):
    shuffled = bins.sample(frac=1, random_state=0)
    future = simulate_bins(6, n_bins=2, seed=1).drop(columns="sales").assign(scenario="baseline")
    options = QUICK | {
        "future": future,
        "pool_by": "category",
        "group_options": {"g04": {"loss": "l2"}},
    }
    serial, parallel = (lmsql.fit(shuffled, workers=count, **options) for count in (1, 2))
    assert len(serial.forecast) == len(future)
    assert_same_fit(serial, parallel)
    assert_same_rows(serial.predict(future), parallel.predict(future))


def test_a_script_needs_no_main_guard(bins, fit, tmp_path):
    bins.to_parquet(tmp_path / "bins.parquet")
    (tmp_path / "script.py").write_text(
        "import lmsql, pandas\n"
        f"fit = lmsql.fit(pandas.read_parquet('bins.parquet'), workers=2, **{QUICK})\n"
        "print(fit.fits['lost_share'].tolist())\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert ran.stderr == b""
    assert json.loads(ran.stdout) == fit.fits["lost_share"].tolist()


def test_pooling_draws_a_thin_group_towards_its_own_pool():
    bins = simulate_bins(16)
    thin = bins["group_id"] == "g00"
    counts = bins["sales"][thin].astype(int)
    bins.loc[thin, "sales"] = np.random.default_rng(3).binomial(counts, 0.01)
    alone, pooled = (lmsql.fit(bins, **QUICK, pool_by=column) for column in (None, "category"))
    assert abs(slopes(pooled)["g00"] - PRICE_SLOPE) < abs(slopes(alone)["g00"] - PRICE_SLOPE)


def test_ids_are_text_and_one_group_needs_none(bins, fit):
    first = bins.query("group_id == 'g00'")
    for given, name in [(first.drop(columns="group_id"), "all"), (first.assign(group_id=7.0), "7")]:
        alone = lmsql.fit(given, **QUICK, group_options={name: {"loss": "l1"}})
        assert slopes(alone).to_dict() == {name: pytest.approx(slopes(fit)["g00"], rel=1e-9)}


def test_the_callers_frame_is_left_alone(bins):
    given = bins.assign(group_id=pd.Categorical(bins["group_id"])).set_axis([0] * len(bins))
    before = given.copy()
    assert set(lmsql.fit(given, **QUICK).fits["status"]) == {"ok"}
    pd.testing.assert_frame_equal(given, before)


def test_no_rows_give_empty_tables(bins):
    empty = lmsql.fit(bins.head(0), **QUICK)
    assert list(empty.fits.columns) == list(COLUMNS["fits"])
    assert len(empty.fits) == len(empty.demand) == 0


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"worker": 2}, "Did you mean 'workers'"),
        ({"solvr": "cbc"}, "Did you mean 'solver'"),
        ({"group_options": {"G01": {"loss": "l2"}}}, "no such group. Did you mean 'g01'"),
        ({"pool_by": "product_id"}, "group 'g00' has 'p0' and 'p1'"),
        ({"features": ["prise"]}, "prise"),
        ({"future": simulate_bins(7)}, "future names 'g06'"),
        ({"future": simulate_bins(1).drop(columns="group_id")}, "future needs a group_id"),
    ],
)
def test_mistakes_are_refused(bins, options, complaint):
    with pytest.raises(lmsql.LmsqlError, match=complaint):
        lmsql.fit(bins, **QUICK | options)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda bins: bins.to_dict(), "must be a pandas DataFrame"),
        (lambda bins: bins.assign(group_id=bins["group_id"].mask(bins.index == 4)), "in row 4"),
        (lambda bins: bins.rename(columns={"category": "price"}), "two columns named 'price'"),
    ],
)
def test_unusable_bins_are_refused(bins, spoil, complaint):
    with pytest.raises(lmsql.DataError, match=complaint):
        lmsql.fit(spoil(bins), **QUICK)


def test_a_group_that_takes_no_priors_is_left_out_of_its_pool():
    bins = simulate_bins(6, n_bins=16)
    sizes = {"g01": {"substitution": False, "features": []}}
    fits = lmsql.fit(bins, **QUICK, pool_by="category", group_options=sizes).fits
    messages = fits.set_index("group_id")["message"]
    assert "It was not pooled" in messages["g01"]
    assert "Pooled among 2 groups" in messages["g03"]
    fits = lmsql.fit(bins, features=["price"], solver="ah", pool_by="category", workers=1).fits
    assert fits["message"].str.contains("It was not pooled").all()
