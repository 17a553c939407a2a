version: 2

models:
  - name: int_parts
    description: >
      One row per choice, with the part that builds it, or no rows if the shop is built whole.
      dbt always builds it whole.
    config:
      meta:
        parts:
          # In these, a group's rows depend only on its own family's and on what was learnt.
          # Your own or edited models are left out unless they have meta={'split': true}.
          models: [int_products+, int_sale_spans]
          # These look across families.
          before:
            - int_fit_options
            - int_most_arrivals
            - int_shared_products
            - int_shelf_traffic
            - int_shop_silences
            - lm_groups
            - lm_products
          after:
            - int_finished_run
            - int_short_orders
            - lm_alerts
            - lm_backtest
            - lm_forecast_method
            - path:models/intermediate/6_quality
            - path:models/marts/history
          rebuilt: [int_shelf_step, int_shelf_bins, fit_all_bins, fit_backtests, fit_forecasts, lm_demand]
          shared: [stg_groups, stg_market_share, stg_scenarios]
          columns_only: [path:models/sources]
          learnt_schema: learnt
          after_learning:
            int_run: {mode: apply}
