import numpy as np
import pytest

from lmsql.market.tables.stockouts import at_least


def test_one_bin_is_raised_to_its_floor_at_the_cost_of_its_own_period():
    lost, floor = np.array([10.0, 40, 20, 50]), np.array([25.0, 0, 0, 0])
    assert at_least(lost, floor, np.array([0, 0, 0, 1])) == pytest.approx([25, 30, 15, 50])


@pytest.mark.parametrize("seed", range(5))
def test_the_total_changes_only_if_it_is_below_the_floors(seed):
    random = np.random.default_rng(seed)
    lost, floor, periods = *random.gamma(1, 5, (2, 30)), random.integers(0, 6, 30)
    raised = at_least(lost, floor, periods)
    assert (raised >= floor).all()
    wanted = np.maximum(np.bincount(periods, lost), np.bincount(periods, floor))
    assert np.bincount(periods, raised) == pytest.approx(wanted)
