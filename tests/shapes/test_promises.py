"""A few random shops, and some that once broke a promise. The benchmarks run thousands."""

import numpy as np
import pytest

from tests.shapes import promises
from tests.shapes.shops import random_shop

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HARD = {
    "weighed and slow": 37,
    "one sale in 120 hours": 42,
    "a range that rotates unsaid": 88,
    "a staple among rotating products": 133,
    "equal sales in unequal time": 244,
    "one sale every other hour": 340,
    "nearly two an hour": 559,
    "six days by quarter": 669,
    "a weekday by chance": 2343,
    "a season by chance": 10685,
    "one sale in a stub": 10090,
    "one quarter of weighed goods": 10851,
    "packs that one bin cannot show": 11156,
    "rare goods that sold alike": 11692,
    "unlike sales with one weighted sum": 11766,
    "a lump is no jump": 11914,
    "a lump in December is no rush": 10393,
    "three late sales where nothing is launched": 10300,
}


@pytest.mark.parametrize("seed", [*range(20), *HARD.values()], ids=[*map(str, range(20)), *HARD])
def test_a_random_shop_keeps_every_promise(seed):
    shop = random_shop(seed)
    assert promises.broken_promises(shop) == {}, str(shop)


def test_the_promises_catch_levels_that_collapse_and_forecasts_that_explode(monkeypatch):
    def faulty(series):
        plan = sound(series)
        return promises.Plan(3 * plan.mean, np.ones_like(plan.levels))

    sound = promises.plan_of
    monkeypatch.setattr(promises, "plan_of", faulty)
    assert promises.broken_promises(random_shop(4)).keys() == {
        "Forecasts are near the flat truth",
        "A 95% level covers expected demand",
    }
