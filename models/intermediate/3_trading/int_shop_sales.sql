{# One row per split and slot with a sale. A slow group cannot tell a closed day from a quiet one, but all groups together can. #}
select split, slot, sum(purchases) as purchases
from {{ ref('int_group_sales') }}
inner join {{ ref('int_groups') }} using (group_key)
group by all
