"""The filter, the tree of slopes and the baselines, each against plain linear algebra."""

import numpy as np
import pytest
from scipy.special import gammaincinv

from lmsql.forecast.baselines import baselines
from lmsql.forecast.distribution import gamma_quantile
from lmsql.forecast.structural.borrowing import Tree
from lmsql.forecast.structural.levels import Filter, Motion, Temper, misfit
from tests.forecast.panels import series_of


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_equals_a_dense_gaussian(seed):
    random, bins = np.random.default_rng(seed), np.arange(30)
    motion = Motion(0.2, 0.95, 0.1, 0.4, 0.05, 1.0)
    temper = Temper(*np.array([[2.0], [1.5], [0.01], [0.07]]))
    values, noise = random.normal(size=(1, 30)), random.uniform(0.05, 0.5, (1, 30))
    seen = random.random(30) > 0.2
    run = Filter.of(motion, np.where(seen, noise, np.inf), temper, keep_doubt=True)

    lag = np.abs(bins[:, None] - bins)
    level = 2 + 0.01 * (np.minimum.outer(bins, bins) + 1) + 0.3 * 0.95**lag + 0.22 * 0.4**lag
    covariance = level[np.ix_(seen, seen)] + np.diag(1.5 * noise[0, seen])
    solved, last = np.linalg.solve(covariance, values[0, seen]), level[-1, seen]
    parts, hindsight = run.follow(values)
    assert misfit(motion, np.where(seen, noise, np.inf), temper, values)[0] == pytest.approx(
        values[0, seen] @ solved + np.linalg.slogdet(covariance)[1]
    )
    assert hindsight[0, seen] == pytest.approx(solved)
    assert parts[0, -1].sum() == pytest.approx(last @ solved)
    assert run.doubt[0, -1].sum() == pytest.approx(
        level[-1, -1] - last @ np.linalg.solve(covariance, last)
    )


def test_the_tree_equals_one_joint_regression():
    random = np.random.default_rng(0)
    product, category = np.array([0, 1, 2, 0, 1, 3]), np.array([0, 0, 1, 0, 0, 1])
    centre, centre_sd, step_sd = np.array([[-1.0, 0.5], [1.5, 0.7], [0.4, 0.2]])
    columns, values = random.normal(size=(6, 9, 2)), random.normal(size=(6, 9))
    gram, moment = columns.transpose(0, 2, 1) @ columns, np.einsum("stk,st->sk", columns, values)
    mean, variance = Tree.of([product, category], centre, centre_sd, step_sd).solve(gram, moment)

    shared = np.eye(6) + sum(codes[:, None] == codes for codes in (product, category))
    prior = np.kron(shared, np.diag(step_sd**2)) + np.kron(np.ones((6, 6)), np.diag(centre_sd**2))
    data = np.einsum("st,sij->sitj", np.eye(6), gram).reshape(12, 12)
    posterior = np.linalg.inv(np.linalg.inv(prior) + data)
    expected = posterior @ (np.linalg.solve(prior, np.tile(centre, 6)) + moment.ravel())
    assert mean.ravel() == pytest.approx(expected)
    assert variance.ravel() == pytest.approx(np.diag(posterior))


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
