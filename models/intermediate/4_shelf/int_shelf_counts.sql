{# One row per choice and stock count. The long tail has none. #}
{{ config(materialized='view') }}

with counts as not materialized (
    select * from {{ ref('stg_stock') }}
),

choices as (
    select group_key, choice_key, group_id, product_id, split, cutoff_at, shares_choice, product_id = choice_id as is_newest
    from {{ ref('int_products') }}
    inner join {{ ref('int_splits') }} using (split)
    where not is_long_tail and not is_competitor and (units > 0 or shares_choice)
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
where not shares_choice and (split = 'full' or counted_at <= cutoff_at)
union all
-- A replaced product's stock counts toward its successor's. That it has none says nothing.
select group_key, choice_key, counted_at, sum(on_hand), is_closing, sum(on_order)
from placed
where shares_choice and (split = 'full' or counted_at <= cutoff_at)
group by group_key, choice_key, counted_at, is_closing
having sum(on_hand) > 0 or bool_or(is_newest)
