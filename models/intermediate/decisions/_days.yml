version: 2

models:
  - name: int_reach
    description: The days of demand that the longest order reads.
  - name: int_future_offers
    description: The offers to forecast. int_future_bins shows those within the var horizon.
  - name: int_coming_days
    description: The days from today, each with its part of the slots that it touches.
  - name: int_coming_trade
    description: Each group's trading time on those days. It is 0 while the group is closed.
  - name: int_coming_rates
    description: The baseline's demand in a unit of trading time, by bin, with its errors for each unit.
  - name: int_override_days
    description: The planner's demand_factor, by day.
  - name: int_daily_demand
    description: >
      Demand with a full shelf on each day from today, with that day's openings, offers and overrides. The first
      element of each list is the rest of first_day. `unplanned` is the part for which promotions are not planned,
      and `own_demand` is without the overrides, or null if there are none. After forecast_days the last week repeats.
  - name: stg_overrides
    description: The planner's corrections. `set_aside` says why a row is not used.
  - name: int_offer_days
    description: What each day's price, promotion or ending makes of its bin's rate.
