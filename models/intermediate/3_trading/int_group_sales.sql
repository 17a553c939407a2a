{# One row per group and slot with a sale. #}
select group_key, slot, sum(purchases) as purchases
from {{ ref('int_choice_sales') }}
where not is_held_out
group by all
