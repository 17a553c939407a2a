version: 2

models:
  - name: fit_origins
    description: The bins and settings of the forecast, and of each backtest.

  - name: fit_backtests
    description: >-
      The forecast as it would have been made at up to three earlier origins, beside simple
      baselines. Each origin's forecaster and intervals are chosen on the origins before it.
      It keeps its rows in a refresh, and while its inputs are unchanged.

  - name: fit_forecasts
    description: >-
      Forecasts every group, and keeps the results beside it: fit_forecasts__scenarios by scenario,
      bin and product, fit_forecasts__products and fit_forecasts__rivals with the slopes and prices seen, and
      fit_forecasts__elasticities by pair. Its own one row says which forecaster ran, and why.
