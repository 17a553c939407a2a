{# One row per origin, group, bin and product. A later build from the same origin replaces its rows. #}
{{ config(
    materialized='incremental',
    incremental_strategy='delete+insert',
    unique_key='origin',
    full_refresh=false,
    on_schema_change='append_new_columns',
    post_hook="{{ lm_forget_old_forecasts(this) }}"
) }}

with baseline as (
    select * from {{ ref('lm_forecast') }} where scenario = 'baseline'
),

bins as (
    select bin, max(ends_at) as ends_at from {{ ref('int_slots') }} group by bin
),

today as (
    select cutoff_at as origin from {{ ref('int_splits') }} where split = 'full'
)

select
    origin, group_id, bin, product_id, lead, ends_at, available, price, expected_sales, sales_low, sales_high, forecaster,
    demand_factor, model_sales, override_note
from baseline
inner join bins using (bin)
cross join today
cross join {{ ref('lm_forecast_method') }}
order by group_id, product_id, bin
