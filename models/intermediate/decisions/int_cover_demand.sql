{#
    One row per group, product and cover: demand with full shelves until a delivery can come (`lead`),
    and until the delivery after that (`cycle`).
#}
with today as (
    select * from {{ ref('int_today') }}
),

items as (
    select * from {{ ref('int_stock_items') }}
),

covers as (
    select
        items.*,
        unnest(['lead', 'cycle']) as cover,
        unnest([lead_time_days, lead_time_days + review_days]) as days
    from items, today
),

-- The part of a bin's error that lasts adds up as it is, and the rest in squares.
forecast as (
    select
        choice_key,
        days,
        sum(weight * usual_demand) as demand,
        sum(weight * passing_variance) + sum(weight * lasting_sd) ^ 2 as variance,
        sum(weight * usual_demand * (not is_planned)::integer) as unplanned_demand,
        bool_or(is_extrapolated) as is_extrapolated,
        bool_or(has_plain_forecast) as has_plain_forecast
    from (select distinct group_key, choice_key, days from covers)
    inner join {{ ref('int_cover_weights') }} using (group_key, days)
    inner join {{ ref('int_coming_demand') }} using (group_key, choice_key, bin_number)
    group by all
),

choices as (
    select
        covers.*,
        greatest(days - if(horizon_days > 0, {{ lm_days_between('today_at', 'horizon_at') }}, 0), 0) as days_beyond,
        coalesce(days_beyond * daily_demand, 0) as recent_demand,
        coalesce(forecast.demand, 0) + recent_demand as demand,
        -- A recent mean has its own error, and lags a moving level by about a tenth.
        coalesce(variance, 0) + coalesce(days_beyond * daily_variance * (1 + days_beyond / days_seen), 0)
            + (0.1 * recent_demand) ^ 2 as variance,
        coalesce(unplanned_demand, 0) as unplanned_demand,
        coalesce(is_extrapolated, false) as is_extrapolated,
        coalesce(has_plain_forecast, false) as has_plain_forecast,
        greatest(recent_dispersion, coalesce(units_per_purchase, 1)) as dispersion
    from covers
    cross join today
    left join forecast using (choice_key, days)
    left join {{ ref('int_recent_demand') }} using (choice_key)
    left join {{ ref('int_stock_now') }} using (choice_key)
)

select
    group_id,
    product_id,
    is_counted,
    cover,
    days,
    days_beyond,
    is_extrapolated,
    has_plain_forecast,
    {{ lm_round('part_of_choice * demand', 6) }} as demand,
    -- A rare product scatters as it did of late, and its part of the long tail is estimated and drifts.
    {{ lm_round(
        'part_of_choice ^ 2 * variance + (1 - part_of_choice) * part_of_choice * choices.demand'
        ~ ' * (dispersion * (1 + coalesce(part_of_choice * choices.demand / recent_units, 0))'
        ~ ' + 0.35 ^ 2 * part_of_choice * choices.demand)', 6
    ) }} as variance,
    dispersion as recent_dispersion,
    {{ lm_round('coalesce(unplanned_demand / nullif(choices.demand, 0), 0)', 6) }} as unplanned_share
from choices
