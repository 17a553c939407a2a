{# One row per group (or whole split) and slot with a sale. #}
with groups as materialized (
    select group_key, slot, sum(purchases) as purchases
    from {{ ref('int_choice_sales') }}
    where not is_held_out
    group by all
)

select * from groups
union all
-- All groups together: a slow group cannot tell a closed day from a quiet one, but the source can.
select {{ lm_whole_split_key() }}, slot, sum(purchases)
from groups
inner join {{ ref('int_groups') }} using (group_key)
group by all
