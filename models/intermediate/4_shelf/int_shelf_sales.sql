{# One row per choice and time of sale: that of a till line, or else the start of a slot. #}
{{ config(materialized='view') }}

with timed_splits as (
    select * from {{ ref('int_splits') }} where grain in ('time', 'hour')
),

untimed_slots as (
    select slot, starts_at from {{ ref('int_slots') }}, {{ ref('int_period') }} where grain not in ('time', 'hour')
),

products as (
    select * from {{ ref('int_products') }} where not is_competitor
),

moments as (
    select
        group_id,
        product_id,
        if(grain = 'hour', date_trunc('hour', sold_at), sold_at) as sold_at,
        {{ lm_round('sum(quantity)') }} as units,
        {{ lm_purchases() }} as purchases
    from {{ ref('stg_transactions') }}, (select * from timed_splits where split = 'full') as history
    where is_sale and sold_at between first_sale_at and last_sale_at
    group by all
)

-- Where the rows are totals, `purchases` is null and the step estimates the size of a purchase.
select
    group_key,
    choice_key,
    sold_at,
    moments.units,
    if(grain = 'time' or lines_are_purchases, purchases, null) as purchases
from moments
inner join products using (group_id, product_id)
inner join timed_splits using (split)
where sold_at < cutoff_at

union all

select group_key, choice_key, starts_at, units, counted_purchases
from {{ ref('int_choice_sales') }}
inner join untimed_slots using (slot)
where not is_held_out
