{# One row per choice and time of sale: that of a till line, or else the start of a slot. #}
{{ config(materialized='view') }}

with timed_history as (
    select * from {{ ref('int_period') }} where grain in ('time', 'hour')
),

products as (
    select * from {{ ref('int_products') }} where split = 'full' and not is_competitor
),

untimed_groups as (
    select group_key from {{ ref('int_groups') }} where split <> 'full' or grain not in ('time', 'hour')
),

moments as (
    select group_id, product_id, sold_at, {{ lm_round('sum(quantity)') }} as units, {{ lm_purchases() }} as purchases
    from {{ ref('stg_transactions') }}, timed_history
    where is_sale and sold_at between first_sale_at and last_sale_at
    group by all
)

-- Where the rows are totals, `purchases` is null and the step estimates the size of a purchase.
select
    group_key,
    choice_key,
    sold_at,
    moments.units - coalesce(bulk.bulk_units, 0) as units,
    if(lines_are_purchases, purchases, null) as purchases
from moments
inner join products using (group_id, product_id)
left join {{ ref('int_bulk_orders') }} as bulk using (group_id, product_id, sold_at)

union all

select group_key, choice_key, starts_at, units, counted_purchases
from {{ ref('int_choice_sales') }}
semi join untimed_groups using (group_key)
inner join {{ ref('int_slots') }} using (slot)
where not is_held_out
