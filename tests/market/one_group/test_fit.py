"""The main job: recover simulated truth, and report it consistently."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import lmsql
from lmsql.market.inputs.zero_sales import adjust_frame
from lmsql.market.tables.tables import COLUMNS, PUBLISHED
from lmsql.simulate import paper
from lmsql.simulate.choices import draw
from tests.market.one_group.shops import arrival_rate, estimate, fit, row, shop


@pytest.mark.parametrize(
    ("simulate", "most"), [(paper.binary, 0.02), (paper.five, 0.04), (paper.hotel, 0.22)]
)
def test_median_arrival_error_over_thirty_seeds(simulate, most):
    instances = [simulate(seed) for seed in range(30)]
    errors = [arrival_rate(fit(one)) / one.truth.arrival_rate.mean() - 1 for one in instances]
    assert np.median(np.abs(errors)) <= most


@pytest.mark.parametrize("simulate", [paper.binary, paper.five, paper.hotel])
def test_the_default_fit_proves_its_gap_with_cbc(simulate):
    instance = simulate(1)
    found = row(lmsql.fit(instance.bins, **instance.options))
    assert (found.status, found.estimator, found.solver) == ("ok", "lm", "cbc")
    assert found.bound <= found.objective <= found.bound / 0.95
    assert found.gap == pytest.approx(1 - found.bound / found.objective)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"loss": "l2"},
        {"solver": "ah"},
        {"solver": "highs"},
        {"estimator": "poisson"},
        {"estimator": "em"},
    ],
)
def test_every_estimator_recovers_the_shop(options):
    result = fit(shop(arrivals=20000, n_bins=60, in_stock=0.85), **options)
    assert estimate(result, "price") == pytest.approx(-0.8, abs=0.01)
    assert estimate(result, "intercept", "p3") == pytest.approx(2.0, abs=0.08)
    assert estimate(result, "intercept", part="arrival") == pytest.approx(np.log(20000), abs=0.04)
    assert row(result).estimator == options.get("estimator", "lm")


def test_objective_is_the_papers_loss_at_the_published_numbers():
    instance = shop()
    result = fit(instance, estimator="lm")
    rows = instance.bins.merge(result.market[["bin", "lost_sales"]])
    intercepts = rows.product_id.map(lambda product: estimate(result, "intercept", product))
    share = (
        np.log(rows.sales / rows.lost_sales) - intercepts - estimate(result, "price") * rows.price
    )
    size = np.log(result.market.arrivals) - estimate(result, "intercept", part="arrival")
    assert row(result).objective == pytest.approx(share.abs().sum() + size.abs().sum(), rel=1e-9)


def test_poisson_is_the_maximum_of_the_likelihood():
    instance = paper.binary(3, arrivals=20)
    price, sales = instance.bins.price / 100, instance.bins.sales

    def loss(x):
        mean = np.exp(x[2]) / (1 + np.exp(-x[0] - x[1] * price))
        return (mean - sales * np.log(mean)).sum()

    best = minimize(
        loss, [3, -3, 3], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    ).x
    result = fit(instance, estimator="poisson")
    found = [
        estimate(result, "intercept", "p1"),
        100 * estimate(result, "price"),
        np.log(arrival_rate(result)),
    ]
    assert found == pytest.approx(best, rel=2e-3)


def test_tables_have_their_columns_and_add_up():
    result = fit(shop(in_stock=0.8))
    for table in PUBLISHED:
        assert list(getattr(result, table).columns) == list(COLUMNS[table])
    market, by_bin = (
        result.market.set_index("bin"),
        result.demand.groupby("bin").sum(numeric_only=True),
    )
    assert market.arrivals.to_numpy() == pytest.approx(market.sales + market.lost_sales)
    assert by_bin.primary_demand.to_numpy() == pytest.approx(
        market.sales + market.stockout_lost_sales
    )
    assert by_bin.stockout_lost_sales.to_numpy() == pytest.approx(market.stockout_lost_sales)
    assert row(result).lost_share == pytest.approx(market.lost_sales.sum() / market.arrivals.sum())
    assert (result.demand.query("available").stockout_lost_sales == 0).all()


@pytest.mark.parametrize(
    "bins",
    [
        pd.date_range("2024-01-01", periods=80),
        pd.date_range("2024-03-01", periods=80, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=80, freq="M"),
        pd.Index(pd.date_range("2024-01-01", periods=80).date),
        pd.Index([f"week {week:02}" for week in range(80)]),
    ],
)
def test_bins_keep_their_type(bins):
    instance = shop()
    market = fit(instance, instance.bins.assign(bin=bins[instance.bins.bin])).market
    assert market.bin.dtype == bins.dtype and list(market.bin) == list(bins)
    market.loc[0, "bin"] = bins[1]
    assert market.groupby("bin").size().max() == 2


def test_stockout_losses_match_the_true_model():
    instance = shop(arrivals=10000, in_stock=0.75)
    bins = instance.bins
    attraction = np.exp(bins.product_id.map({"p1": 1.5, "p2": 1.0, "p3": 2.0}) - 0.8 * bins.price)
    full, offered = (a.groupby(bins.bin).sum() for a in (attraction, attraction * bins.available))
    truth = 10000 * (full / (1 + full) - offered / (1 + offered)).sum()
    found = row(fit(instance))
    assert found.stockout_lost_sales == pytest.approx(truth, rel=0.03)
    assert found.stockout_lost_sales_low < truth < found.stockout_lost_sales_high


@pytest.mark.parametrize("estimator", ["lm", "poisson"])
def test_stockouts_for_part_of_a_bin_do_not_bend_the_market_size(estimator):
    random = np.random.default_rng(0)
    price, part = random.uniform(0, 200, 200), random.choice([0.25, 0.5, 1], 200)
    bought = 5000 / (1 + np.exp(0.03 * price - 3))
    bins = pd.DataFrame(
        {"bin": range(200), "product_id": "a", "price": price, "availability": part}
    )
    result = lmsql.fit(
        bins.assign(sales=random.poisson(bought * part)), features="price", estimator=estimator
    )
    assert arrival_rate(result) == pytest.approx(5000, rel=0.015)
    assert row(result).stockout_lost_sales == pytest.approx(bought @ (1 - part), rel=0.01)
    launched = lmsql.fit(
        bins.assign(sales=bought * part, listed_share=part), features="price", estimator="poisson"
    )
    assert row(launched).stockout_lost_sales == 0


def test_short_and_closed_bins_are_not_a_fall_in_demand():
    random = np.random.default_rng(0)
    exposure, price = np.tile([1, 0.25, 1, 0], 25), random.uniform(0, 200, (1, 100))
    columns = {"price": price, "exposure": exposure}
    instance = draw(
        random, np.exp(3 - 0.03 * price), 8000 * exposure, columns, {"features": ["price"]}
    )
    result = fit(instance)
    assert result.market.expected_arrivals.to_numpy() == pytest.approx(8000 * exposure, rel=0.02)
    assert row(result).n_bins == 75


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from([1e-4, 1e6]), st.sampled_from(["lm", "poisson"]))
def test_order_names_and_units_change_nothing(seed, unit, estimator):
    instance = paper.five(seed)
    changed = instance.bins.sample(frac=1, random_state=seed)
    changed["product_id"] = changed.product_id.map(
        dict(zip(["p1", "p2", "p3", "p4", "p5"], "ecadb", strict=True))
    )
    changed["price"] = (changed.price + 1000) * unit
    first, second = fit(instance, estimator=estimator), fit(instance, changed, estimator=estimator)
    for column in ("objective", "lost_share", "lost_share_low", "lost_share_high"):
        assert row(second)[column] == pytest.approx(row(first)[column], rel=1e-5)
    assert estimate(second, "price", "e") * unit == pytest.approx(
        estimate(first, "price", "p1"), rel=1e-4
    )


def test_zero_sales_rules_by_hand():
    bins = pd.DataFrame({"bin": [1, 1, 2, 2], "product_id": list("abab"), "sales": [0, 3, 2, 5]})
    shift = 1 - np.exp([-1, -4])
    adjusted = adjust_frame(bins, "auto")
    assert set(adjusted.zero_sales) == {"poisson"}
    assert list(adjusted.adjusted_sales) == pytest.approx([shift[0], 3 + shift[1], 2, 5])
    weight = np.sqrt(np.array([1, 4]) + shift)
    assert list(adjusted.adjusted_weight) == pytest.approx(np.tile(weight / weight.mean(), 2))
    assert list(adjust_frame(bins, "half").adjusted_sales) == [0.5, 3, 2, 5]
    assert list(adjust_frame(bins, "drop").adjusted_sales.isna()) == [True, False, False, False]


def test_each_zero_sales_rule_gives_its_own_answer_and_says_so():
    instance = paper.five(0, arrivals=60)
    found = {rule: row(fit(instance, zero_sales=rule)) for rule in ("drop", "half", "poisson")}
    assert [one.zero_sales for one in found.values()] == list(found)
    assert len({round(one.objective, 6) for one in found.values()}) == 3
    given_in_sql = row(fit(instance, adjust_frame(instance.bins, "half"), estimator="lm"))
    assert given_in_sql.objective == pytest.approx(found["half"].objective)


def test_auto_moves_to_poisson_on_sparse_sales_and_says_so():
    instance = paper.dvds(0)
    result = lmsql.fit(instance.bins, **instance.options)
    assert row(result).estimator == "poisson"
    assert "66% of rows have zero sales" in row(result).message
    assert estimate(result, "price") == pytest.approx(-0.038, rel=0.05)
    assert estimate(result, "intercept") == pytest.approx(-4.31, rel=0.1)


def test_beside_a_competitor_auto_leaves_lm_at_fewer_zeros():
    alone, rivalled = (row(fit(paper.hotel(0, hidden=rooms))) for rooms in ((), ("King4",)))
    assert 0.005 < alone.zero_share < rivalled.zero_share < 0.03
    assert "zero sales" not in alone.message and rivalled.estimator == "poisson"
    assert "unreliable beside competitors" in rivalled.message


def test_a_group_too_large_for_cbc_says_what_ran():
    instance = paper.large(0, 5, 20, 3000)
    found = row(lmsql.fit(instance.bins, estimator="lm", **instance.options))
    assert found.solver in ("ah", "search")
    assert f"too large for cbc, so solver {found.solver} ran" in found.message
    assert found.proved_by == "lp"


def test_time_limit_returns_the_best_so_far_and_says_so():
    found = row(fit(shop(), time_limit=1e-9))
    assert found.status == "ok"
    assert "time_limit was reached" in found.message
    assert found.identification == "unidentified"
