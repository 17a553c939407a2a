{# One row per line of sales, with the time that it covers: none for a till line, and its period for a total. #}
{{ config(materialized='view') }}

select
    group_id,
    product_id,
    quantity,
    if(grain in ('time', 'hour'), sold_at, date_trunc(if(grain = 'month', 'month', 'day'), sold_at)) as starts_at,
    -- The last total may stop short.
    least(if(grain = 'month', slot_days, grain_hours / 24), {{ lm_days_between('starts_at', 'partial_until') }}) as days
from {{ ref('stg_transactions') }}, {{ ref('int_today') }}, (select grain_hours from {{ ref('int_period') }})
where is_sale and sold_at between first_sale_at and last_sale_at
