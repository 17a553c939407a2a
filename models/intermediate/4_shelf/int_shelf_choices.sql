{# One row per split, group and choice of ours. #}
{{ config(materialized='view') }}

with choices as (
    select * from {{ ref('int_products') }} where not is_competitor
),

groups as (
    select * from {{ ref('int_groups') }} where choice_count > 0
)

select
    groups.split,
    group_key,
    groups.group_id,
    choice_key,
    choice_id as product_id,
    -- About how many rows it brings, by which the step cuts the groups into chunks.
    sum(lines) + any_value(history_slots) as row_count
from choices
inner join groups using (group_key)
group by all
