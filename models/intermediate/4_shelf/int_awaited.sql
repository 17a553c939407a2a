{# One row per choice of ours that is on order, or was last counted at zero, as its split ends. #}
with splits as (
    select split, group_key, least(cutoff_at, last_sale_at) - {{ lm_days('withdrawn_after_days') }} as lately_at
    from {{ ref('int_groups') }}
),

counted as (
    select
        group_key,
        choice_key,
        arg_max(on_hand, (counted_at, not is_closing, on_hand)) <= 0 as is_counted_out,
        max(counted_at) as counted_at,
        coalesce(arg_max_null(on_order, (counted_at, not is_closing, on_order)) > 0, false) as is_on_order
    from {{ ref('int_shelf_counts') }}
    inner join splits using (group_key)
    where counted_at >= lately_at
    group by group_key, choice_key
),

products as (
    select * from {{ ref('int_products') }} where split = 'full' and not is_competitor and not is_long_tail
),

open_orders as (
    select distinct group_id, product_id
    from {{ ref('stg_open_orders') }}
    where not is_recorded or due_at >= (select date_trunc('day', last_sale_at) from {{ ref('int_period') }})
    union
    -- The shelves step is told no counts of a product that has never sold.
    select group_id, product_id
    from {{ ref('stg_stock') }}
    semi join (select group_id, product_id from products where lines = 0) using (group_id, product_id)
    group by all
    having arg_max_null(on_order, counted_at) > 0
),

ordered as (
    select group_key, choice_key from products semi join open_orders using (group_id, product_id)
    union
    select group_key, choice_key from products semi join (select product_id from open_orders where group_id is null) using (product_id)
)

select group_key, choice_key, bool_or(is_counted_out) as is_counted_out, max(counted_at) as counted_at, bool_or(is_on_order) as is_on_order
from (select * from counted where is_counted_out or is_on_order union all select group_key, choice_key, false, null, true from ordered)
group by group_key, choice_key
