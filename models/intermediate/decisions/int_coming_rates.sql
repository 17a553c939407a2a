{#
    One row per choice of ours and bin, from the one under way: the baseline's demand in a unit of trading
    time, with its own shelf full.
#}
{{ config(materialized='view') }}

with forecast as (
    select
        choices.group_key,
        choice_key,
        bin_number,
        forecast.* exclude (group_id, product_id, bin),
        bins.exposure,
        -- It also serves those who miss a product that has ended.
        coalesce(expected_sales / nullif(availability * expected_demand, 0), 1) as gain
    from {{ lm_forecast_results('scenarios', beyond_horizon=true) }} as forecast
    inner join {{ ref('int_choices') }} as choices on choices.group_id = forecast.group_id and choice_id = product_id and split = 'full'
    inner join (select distinct bin, bin_number from {{ ref('int_slots') }}) using (bin)
    inner join {{ ref('int_group_bins') }} as bins using (group_key, bin_number)
    where scenario = 'baseline' and bins.exposure > 0
),

rates as materialized (
    select
        group_key,
        choice_key,
        bin_number,
        lead,
        price,
        availability,
        expected_demand / exposure as plain_rate,
        gain * usual_demand / exposure as rate,
        coalesce(greatest(demand_sd ^ 2 - demand_lasting_sd ^ 2, 0) / nullif(usual_demand, 0), 0) as passing_per_unit,
        coalesce(demand_lasting_sd / nullif(usual_demand, 0), 0) as lasting_per_unit,
        is_planned,
        is_extrapolated,
        second_opinion is not null as has_plain_forecast
    from forecast
),

first_bins as (
    select * from rates semi join (select choice_key, min(bin_number) as bin_number from rates group by all) using (choice_key, bin_number)
)

select * exclude (plain_rate, lead), bin_number as offer_bin_number from rates
union all by name
select
    first_bins.* exclude (plain_rate, lead) replace (history_bins - 1 as bin_number, plain_rate as rate, true as is_planned),
    bin_number as offer_bin_number
from first_bins, {{ ref('int_today') }}
