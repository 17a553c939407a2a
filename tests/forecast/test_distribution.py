"""The distribution of sales, against scipy's."""

import numpy as np
import pytest
from scipy import stats

from lmsql.forecast.distribution import Distribution

CHANCES = (0.01, 0.1, 0.45, 0.8, 0.95, 0.999)
KNOWN = {
    "slow and lumpy": stats.nbinom(0.05, 0.2),
    "negative binomial": stats.nbinom(3, 0.1),
    "Poisson": stats.poisson(2.5),
    "steady": stats.binom(20, 0.9),
    "one or none": stats.binom(1, 0.3),
}


@pytest.mark.parametrize("pack", [1, 6])
@pytest.mark.parametrize("known", KNOWN.values(), ids=KNOWN)
def test_counts_follow_the_katz_family(known, pack):
    ours = Distribution(*map(np.array, (pack * known.mean(), pack**2 * known.var(), pack)))
    counts = np.arange(-1, 60)
    assert ours.quantiles(*CHANCES).tolist() == (pack * known.ppf(CHANCES)).tolist()
    assert ours.chance_within(pack * counts + 0.5) == pytest.approx(known.cdf(counts), abs=1e-5)


@pytest.mark.parametrize("known", [stats.poisson(101), stats.nbinom(4, 0.01)])
def test_large_counts_stay_near_it(known):
    ours = Distribution(*map(np.array, (known.mean(), known.var(), 1)))
    assert ours.quantiles(*CHANCES) == pytest.approx(known.ppf(CHANCES), abs=2)


def test_weighed_goods_follow_a_gamma():
    ours, known = Distribution(*map(np.array, (3.0, 4.5, 0))), stats.gamma(2, scale=1.5)
    assert ours.quantiles(*CHANCES) == pytest.approx(known.ppf(CHANCES), rel=1e-4)
    assert ours.chance_within(known.ppf(CHANCES)) == pytest.approx(CHANCES)


def test_quantiles_and_chances_agree_for_any_mean_and_variance():
    random = np.random.default_rng(0)
    mean = np.append(0, np.exp(random.uniform(-7, 7, 3000)))
    ours = Distribution(mean, mean * np.exp(random.uniform(-9, 6, 3001)), np.array(1))
    for chance, units in zip(CHANCES, ours.quantiles(*CHANCES), strict=True):
        assert (ours.chance_within(units) >= chance - 1e-3).all()
        assert (ours.chance_within(units - 1) <= chance + 1e-3).all()
