{# One row per split, group, product and second choice. A null to_product_id buys nothing. #}
{{ config(materialized='view') }}

with pairs as (
    select * from {{ lm_shelf_results('second_choices') }}
),

choices as (
    select * from {{ lm_portable_ref('int_choices') }}
)

select
    wanted.split,
    wanted.group_key,
    wanted.group_id,
    wanted.choice_id as product_id,
    taken.choice_id as to_product_id,
    share,
    learnt
from pairs
inner join choices as wanted using (choice_key)
left join choices as taken on taken.choice_key = pairs.to_choice_key
