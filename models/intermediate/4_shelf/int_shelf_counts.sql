{# One row per choice and stock count. The long tail has none. #}
{{ config(materialized='view') }}

with counts as not materialized (
    select * from {{ ref('stg_stock') }}
),

choices as (
    select group_key, choice_key, group_id, product_id, split, cutoff_at
    from {{ ref('int_products') }}
    inner join {{ ref('int_splits') }} using (split)
    where not is_long_tail and not is_competitor and units > 0
),

-- A count without a group holds in every group that sells the product.
placed as (
    select choices.*, counts.* exclude (group_id, product_id)
    from counts
    inner join choices using (group_id, product_id)
    union all
    select choices.*, counts.* exclude (group_id, product_id)
    from counts
    inner join choices using (product_id)
    where counts.group_id is null
)

select group_key, choice_key, counted_at, on_hand, is_closing, on_order
from placed
where split = 'full' or counted_at <= cutoff_at
