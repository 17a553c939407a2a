import numpy as np
import pandas as pd
import pytest

from lmsql.forecast.rolling import rolling_high


@pytest.mark.parametrize("window", [1, 3, 13, 91])
def test_it_equals_pandas_through_ties_and_gaps(window):
    random = np.random.default_rng(window)
    values = random.normal(size=(40, 120)).round(1)
    values[random.random(values.shape) < np.linspace(0, 1, 40)[:, None]] = np.nan
    rolling = pd.DataFrame(values.T).rolling(window, min_periods=1)
    expected = rolling.quantile(0.8, interpolation="higher").ffill().to_numpy().T
    np.testing.assert_array_equal(rolling_high(values, window, 0.8), expected)
