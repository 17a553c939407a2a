{# One row: how lm_forecast was made. #}
select
    forecaster,
    boosted_share,
    reason,
    if(
        backtest_rows > 0,
        format('The intervals are calibrated on {:,} held-out rows.', backtest_rows),
        'There is no backtest, so the intervals are calibrated on the history that was fitted, and may be too narrow.'
    ) as intervals,
    caveat
from {{ ref('fit_forecasts') }}
