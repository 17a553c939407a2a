version: 2

models:
  - name: int_backtest_bins
    description: int_bins as it would have been before the held-out bins.
  - name: int_backtest_future
    description: The held-out offers, as far as a planner knows them in advance.
  - name: int_backtest_baselines
    description: Held-out sales as predicted by each product's mean and by a log-log regression per product.
  - name: int_backtest_predictions
    description: Held-out sales as predicted by lmsql, beside the baselines.
