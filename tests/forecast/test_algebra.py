"""The filter, the tree of slopes and the baselines, each against plain linear algebra."""

import numpy as np
import pytest
from scipy.special import gammaincinv

from lmsql.forecast.distribution import gamma_quantile
from lmsql.forecast.forecasters import FORECASTERS
from lmsql.forecast.structural.borrowing import Tree
from lmsql.forecast.structural.levels import Filter, Motion, normal_equations
from tests.forecast.panels import series_of


def baselines(series):
    return {kind.name: kind().of(series) for kind in FORECASTERS if not kind.knows_demand}


def still(lots, due, start, start_variance):
    """A filter whose level never moves, for Poisson sales."""
    one, motion = np.ones(lots.shape), Motion(*[0.0] * 14)._replace(counting=1.0)
    return Filter(lots, due, one, 0 * one, one, start, start_variance, one[:, 0], motion, False)


def test_a_still_level_has_the_gamma_posterior_of_poisson_sales():
    lots, due = np.array([[0, 2, 0, 0, 1, 0, 0, 0.0]]), np.array([[1, 2, 1, 0.5, 1, 1, 3, 1]])
    ahead = still(lots, due, np.array([0.5]), np.array([0.25])).project(*np.array([[0], [8], [3]]))
    shape, rate = 4 + lots.sum(), 8 + due.sum()
    assert (ahead.level, ahead.variance) == pytest.approx((shape / rate, 1 / shape))


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_equals_a_dense_gaussian(seed):
    """Shocks this large make the noise, like the steps, proportional to the level's square."""
    random, one = np.random.default_rng(seed), np.ones((1, 30))
    motion = Motion(0.01, 0.2, 0.1, 0.003, 0.3, 0, 0, 0, 0.95, 0.4, 0.8, 0, 0, 0)
    values, column = random.uniform(70, 130, (1, 30)), random.normal(size=30)
    seen = np.append(True, random.random(29) > 0.2)
    numbers = np.array([[100.0], [2], [1]])
    run = Filter(values, one, one, 0 * one, one * seen, *numbers, motion, False)

    bins = np.arange(34)
    lag, summed = np.abs(bins[:, None] - bins), np.tri(34)
    level = 2 + 0.01 * summed @ summed.T + 0.2 * 0.95**lag + 0.1 * 0.4**lag
    level += summed @ (0.003 * 0.8**lag) @ summed.T
    at = np.flatnonzero(seen)
    inverse = np.linalg.inv(level[np.ix_(at, at)] + 0.3 * np.eye(len(at)))
    ahead, track = run.project(*np.array([[0], [30], [4]])), run.track()
    mean = 100 + level[33, at] @ inverse @ (values[0, at] - 100)
    assert ahead.level == pytest.approx(mean, rel=2e-3)  # a decline is not quite straight
    doubt = level[33, 33] - level[33, at] @ inverse @ level[33, at]
    assert ahead.variance == pytest.approx(doubt * (track.level[0, -1] / mean) ** 2, rel=0.15)

    # A bin's share of the noise that is new is 1 less its gains.
    weight = seen * (1 - track.gain[:, :, :3].sum(axis=2)) / 0.3
    given = np.zeros((0, 1, 30)), column[None], np.zeros((1, 1)), track.gain
    gram, score = normal_equations(*given, np.array([0.95, 0.4, 0.8]), weight, track.surprise)
    assert gram.item() == pytest.approx(column[at] @ inverse @ column[at])
    assert score.item() == pytest.approx(column[at] @ inverse @ (values[0, at] - 100), rel=1e-5)


def test_the_tree_equals_one_joint_regression():
    random = np.random.default_rng(0)
    product, category = np.array([0, 1, 2, 0, 1, 3]), np.array([0, 0, 1, 0, 0, 1])
    centre, centre_sd, step_sd = np.array([[-1.0, 0.5], [1.5, 0.7], [0.4, 0.2]])
    columns, values = random.normal(size=(6, 9, 2)), random.normal(size=(6, 9))
    gram, moment = columns.transpose(0, 2, 1) @ columns, np.einsum("stk,st->sk", columns, values)
    scatter = np.tile(step_sd**2, (3, 1))
    tree = Tree.of([product, category], centre, centre_sd**2, scatter.copy())
    mean, variance = tree.solve(gram, moment)

    shared = np.eye(6) + sum(codes[:, None] == codes for codes in (product, category))
    prior = np.kron(shared, np.diag(step_sd**2)) + np.kron(np.ones((6, 6)), np.diag(centre_sd**2))
    data = np.einsum("st,sij->sitj", np.eye(6), gram).reshape(12, 12)
    posterior = np.linalg.inv(np.linalg.inv(prior) + data)
    expected = posterior @ (np.linalg.solve(prior, np.tile(centre, 6)) + moment.ravel())
    assert mean.ravel() == pytest.approx(expected)
    assert variance.ravel() == pytest.approx(np.diag(posterior))

    # Given the centre that was learnt, one category alone gets the same slopes.
    rows, learnt = category == 0, (tree.centre, tree.centre_variance, scatter)
    alone = Tree.of([product[rows], category[rows]], *learnt, is_new=np.array([False]))
    assert alone.solve(gram[rows], moment[rows])[0] == pytest.approx(mean[rows])


def test_the_baselines_of_daily_sales():
    random = np.random.default_rng(0)
    sales, log_price = random.poisson(20, (2, 40)), random.normal(0, 0.1, (2, 49))
    found = baselines(series_of(sales, 9, days=1, log_price=log_price))
    for step in range(9):
        alike = sales[:, 40 + step % 7 - 7 * np.arange(1, 5)]
        assert found["seasonal_naive"][:, step] == pytest.approx(alike[:, 0])
        assert found["recent_mean"][:, step] == pytest.approx(alike.mean(axis=1))
        assert found["recent_median"][:, step] == pytest.approx(np.median(alike, axis=1))
        assert found["product_mean"][:, step] == pytest.approx(sales.mean(axis=1))
    terms = np.column_stack([log_price[1], np.eye(7)[np.arange(49) % 7]])
    slopes = np.linalg.lstsq(terms[:40], np.log(sales[1]))[0]
    assert found["log_log"][1] == pytest.approx(np.exp(terms[40:] @ slopes))


def test_the_seasonal_naive_of_weeks_is_last_year():
    sales = np.arange(1.0, 61)[None]
    assert baselines(series_of(sales, 2))["seasonal_naive"].tolist() == [[9, 10]]


@pytest.mark.parametrize("chance", [0.001, 0.1, 0.5, 0.9, 0.9999])
def test_the_series_for_a_gamma_s_quantile_agrees_with_scipy(chance):
    shapes = np.geomspace(0.05, 1e6, 500)
    assert gamma_quantile(shapes, chance) == pytest.approx(gammaincinv(shapes, chance), rel=2e-5)
