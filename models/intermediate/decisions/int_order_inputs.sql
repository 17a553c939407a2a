{# One row per group, product and cover: the input of int_order_levels. #}
{{ config(materialized='view') }}

with covers as not materialized (
    select * from {{ ref('int_cover_demand') }} where demand > 0
),

stock as (
    select * from {{ ref('int_stock_on_hand') }}
),

today as (
    select * from {{ ref('int_today') }}
),

promotions as not materialized (
    select group_id, product_id, past_lifts from {{ lm_forecast_results('products') }}
)

select
    group_id,
    product_id,
    cover,
    demand,
    variance,
    is_counted,
    service_level,
    second_opinion,
    recent_dispersion,
    on_hand + on_order as stock,
    unplanned_share,
    days / {{ lm_bin().hours / 24 }} as bins,
    past_lifts
from covers
left join stock using (group_id, product_id)
left join promotions using (group_id, product_id)
cross join today
where cover = 'cycle' or on_hand is not null
