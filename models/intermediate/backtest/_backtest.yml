version: 2

models:
  - name: int_backtest_bins
    description: The history as it would have been at each backtest's origin.
  - name: int_backtest_future
    description: The held-out offers, as far as a planner knows them in advance.
