{# One row per purchase where the sales have times, and else per choice and slot with a sale. #}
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

lines as not materialized (
    select group_id, product_id, sold_at, basket_id, quantity
    from {{ ref('stg_transactions') }}, timed_history
    where is_sale and sold_at between first_sale_at and last_sale_at and {{ lm_since('sold_at', 'context_from') }}
),

-- A product that is rung up twice in one basket is one purchase.
purchases as (
    select group_id, product_id, sold_at, quantity as units from lines where basket_id is null
    union all
    select group_id, product_id, sold_at, {{ lm_round('sum(quantity)') }}
    from lines
    where basket_id is not null
    group by group_id, product_id, sold_at, basket_id
),

-- A bulk order counts as a purchase of the usual size.
bulk_orders as (
    select group_id, product_id, sold_at, (units - bulk_units) / lines as usual_units from {{ ref('int_bulk_orders') }}
)

-- Where the rows are totals, `purchases` is null and the step estimates the size of a purchase.
select
    group_key,
    choice_key,
    sold_at,
    least(purchases.units, usual_units) as units,
    if(lines_are_purchases, 1, null) as purchases
from purchases
inner join products using (group_id, product_id)
left join bulk_orders using (group_id, product_id, sold_at)

union all

select group_key, choice_key, starts_at, units, counted_purchases
from {{ ref('int_choice_sales') }}
semi join untimed_groups using (group_key)
inner join {{ ref('int_slots') }} using (slot)
where not is_held_out and {{ lm_since('slot', 'context_slot') }}
