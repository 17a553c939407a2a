version: 2

models:
  - name: int_run
    description: One row that says whether this run learns or only applies what was learnt, and from when it works.
    columns:
      - {name: mode, description: "build learns and applies. refresh applies to the recent days, and apply to one part of the shop."}
      - {name: reason, description: Why a refresh became a full build.}
      - {name: recent_from, description: "In a refresh, the first bin that is worked out again."}
      - {name: context_from, description: "In a refresh, the first bin that the shelves step sees."}
      - {name: data_until, description: Where the sales end.}
      - {name: learnt_until, description: Where they ended at the last full build.}
  - name: int_run_request
    description: Whether a refresh is asked for, with the settings and the grid of time that it must share with the last run.
  - name: int_source_days
    description: A digest of each source's rows by day, by which a refresh finds corrections.
  - name: int_source_hours
    description: Lines and units sold, by hour.
  - name: int_period
    description: One row with the span of the sales without stray dates, their grain, and where slots and bins start.
  - name: int_slots
    description: Every slot from the first sale to past the horizon, with its bin and its real length.
  - name: int_splits
    description: Where history ends and the future stops, for the full build and for the backtest. Everything that is learnt from sales is learnt per split.
  - name: int_calendar_slots
    description: The calendar by slot.
