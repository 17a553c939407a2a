"""What the second opinion lets stand, and what it replaces."""

from dataclasses import replace

import numpy as np
import pytest

from lmsql.forecast.second_opinion import Plain, SecondOpinion
from tests.forecast.panels import series_of

STEADY = np.random.default_rng(0).poisson(100, 30)


def opinion(own, sales=STEADY, variance=200, lift=1, is_novel=False, is_asked=True, **given):
    series = replace(series_of([sales], 1), **given)
    effects = np.append(0.0 * sales, np.log(lift))[None]
    plain = Plain.of(series, effects, np.array([[is_novel]]))
    return SecondOpinion.of(plain, np.array([[own]]), np.array([[variance]]), is_asked)


@pytest.mark.parametrize("own", [2_714_979, 256, 30, 0, np.nan, np.inf])
def test_a_figure_far_from_the_sales_gives_way_to_their_mean(own):
    held = opinion(own)
    assert held.demand == pytest.approx(STEADY[-13:].mean(), rel=0.001)
    assert f"their mean of {STEADY[-13:].mean():.0f} is used" in held.notes.item()
    variance, _ = held.spread(held.demand, np.array(np.nan), np.array(np.nan))
    assert 10 < np.sqrt(variance) < 30


def test_a_spread_many_times_the_mean_gives_way_to_that_of_the_sales():
    held = opinion(100, variance=2300**2)
    variance, lasting_sd = held.spread(held.demand, np.array(2300**2), np.array(2000))
    assert held.demand == 100 and lasting_sd < np.sqrt(variance) < 30
    assert "spread" in held.notes.item()


def test_a_cause_explains_no_more_than_ten_times_the_best_week():
    assert opinion(5000, lift=50).is_far and not opinion(5000, lift=50, is_novel=True).is_far


@pytest.mark.parametrize(
    "case",
    [
        {"own": 130},
        {"own": 600, "lift": 6},
        {"own": 20, "lift": 0.2},
        {"own": 400, "in_stock": np.full((1, 30), 0.25)},
        {"own": 5000, "sales": 0 * STEADY, "in_stock": np.zeros((1, 30))},
        {"own": 400, "sales": np.append(STEADY[1:], 400)},
        {"own": 100, "sales": np.append(STEADY[1:], 90_000)},
        {"own": 0.02, "sales": (np.arange(30) == 3) * 1.0, "variance": 0.03},
        {"own": 1e6, "variance": 1e20, "is_asked": False},
    ],
    ids=["near", "promotion", "low season", "stock-out", "launch", "jump", "bulk", "slow", "off"],
)
def test_a_figure_with_a_cause_stands(case):
    held = opinion(**case)
    assert held.demand == case["own"] and held.notes.item() is None


def test_a_price_that_the_last_bin_sold_well_at_explains_no_collapse():
    effects = np.append(np.zeros(29), [-11, -11])[None]
    plain = Plain.of(series_of([STEADY], 1), effects, np.array([[False]]))
    assert SecondOpinion.of(plain, np.array([[0.002]]), np.array([[0.002]]), True).is_far
