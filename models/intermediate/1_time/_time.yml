version: 2

models:
  - name: int_run
    description: One row that says whether this run learns or only applies what was learnt, and from when it works.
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
