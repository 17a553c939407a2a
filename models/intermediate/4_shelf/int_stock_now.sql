{# One row per group and product of ours, as the history ends. #}
with products as (
    select choice_key, is_listed, out_now, units_per_purchase from {{ lm_shelf_results('products') }}
),

losses as (
    select choice_key, lost, lost_low, lost_high from {{ ref('int_product_losses') }}
),

choices as (
    select * from {{ ref('int_choices') }} where split = 'full'
),

last_counts as (
    select distinct on (choice_key) choice_key, counted_at, on_hand, on_order
    from {{ ref('int_shelf_counts') }}
    order by counted_at desc, is_closing, on_hand, on_order
)

select
    group_id,
    choice_id as product_id,
    choice_key,
    is_listed,
    out_now as out_of_stock_probability,
    units_per_purchase,
    counted_at as last_counted_at,
    on_hand as last_on_hand,
    on_order as last_on_order,
    lost as stockout_lost_sales,
    lost_low as stockout_lost_sales_low,
    lost_high as stockout_lost_sales_high
from products
inner join choices using (choice_key)
left join losses using (choice_key)
left join last_counts using (choice_key)
