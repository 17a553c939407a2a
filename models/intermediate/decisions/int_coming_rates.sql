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
        forecast.*,
        bins.exposure,
        -- It also serves those who miss a product that has ended. What a launch may take from it is too rough a guess to order less for.
        greatest(expected_sales / nullif(availability * expected_demand, 0), 1) as gain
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
        group_id,
        product_id,
        bin as offer_bin,
        lead,
        availability,
        expected_demand / exposure as plain_rate,
        gain * usual_demand / exposure as rate,
        gain * plain_rate as planned_rate,
        coalesce(greatest(demand_sd ^ 2 - demand_lasting_sd ^ 2, 0) / nullif(usual_demand, 0), 0) as passing_per_unit,
        coalesce(demand_lasting_sd / nullif(usual_demand, 0), 0) as lasting_per_unit,
        is_planned,
        is_extrapolated,
        second_opinion is not null as has_plain_forecast
    from forecast
),

first_bins as (
    select * from rates semi join (select choice_key, min(bin_number) as bin_number from rates group by all) using (choice_key, bin_number)
),

under_way as (
    select choice_key, bin
    from {{ ref('int_shelf_bins') }}
    inner join {{ ref('int_group_bins') }} using (group_key, bin_number)
    where bin_number = (select history_bins - 1 from {{ ref('int_today') }}) and exposure > 0
)

select * exclude (plain_rate, lead, group_id, product_id) from rates
union all by name
-- The rest of this bin has its own offers, season and holidays, where the sales have seen any of it.
select
    first_bins.* exclude (plain_rate, lead, group_id, product_id) replace (
        history_bins - 1 as bin_number,
        plain_rate * if(under_way.bin is null, 1, last_bin_ratio) as rate,
        plain_rate * if(under_way.bin is null, 1, last_bin_ratio) as planned_rate,
        coalesce(under_way.bin, offer_bin) as offer_bin,
        is_in_range::integer as availability,
        true as is_planned
    )
from first_bins
cross join {{ ref('int_today') }}
inner join {{ lm_forecast_results('products') }} using (group_id, product_id)
inner join (select choice_key, is_in_range from {{ ref('int_range') }}) using (choice_key)
left join under_way on under_way.choice_key = first_bins.choice_key and lead = 1
