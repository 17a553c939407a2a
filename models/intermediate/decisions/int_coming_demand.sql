{# One row per choice of ours and future bin: the baseline's demand with full shelves. #}
{{ config(materialized='view') }}

with forecast as not materialized (
    select * from {{ lm_forecast_results('scenarios') }} where scenario = 'baseline'
),

choices as (
    select group_key, choice_key, group_id, choice_id as product_id from {{ ref('int_choices') }} where split = 'full'
),

bins as (
    select distinct bin, bin_number from {{ ref('int_slots') }}
)

select
    group_key,
    choice_key,
    bin_number,
    lead,
    price,
    expected_demand,
    -- The rest is with promotions at their usual rate wherever there is no plan.
    usual_demand,
    greatest(demand_sd ^ 2 - demand_lasting_sd ^ 2, 0) as passing_variance,
    demand_lasting_sd as lasting_sd,
    is_planned,
    is_extrapolated,
    second_opinion is not null as has_plain_forecast
from forecast
inner join choices using (group_id, product_id)
inner join bins using (bin)
