version: 2

unit_tests:
  - name: a_backtest_scores_only_what_was_on_the_shelf
    model: lm_backtest
    given:
      - input: ref('int_run')
        rows: []
      - input: ref('fit_backtests')
        format: csv
        rows: |
          group_id,bin,product_id,expected_sales,product_mean,log_log
          tea,2024-01-01,green,12,5,10
          tea,2024-01-01,black,27,25,30
          tea,2024-01-01,mint,9,9,9
      - input: ref('int_past_bins')
        format: sql
        rows: |
          select 'tea' as group_id, timestamp '2024-01-01' as bin, 1 as exposure, sales as primary_demand, *
          from (values ('green', 10, true), ('black', 30, true), ('mint', 0, false)) as shelf(product_id, sales, available)
    expect:
      rows:
        - {model: lmsql, wmape: 0.125}
        - {model: product_mean, wmape: 0.25}
        - {model: log_log, wmape: 0}
