{# One row per group, product and second choice. #}
select group_id, product_id, to_product_id, share, if(to_product_id is null, null, learnt) as learnt_share
    , {{ lm_learnt_until() }} as as_of
from {{ ref('int_second_choices') }}
where split = 'full'
order by group_id, product_id, share desc, to_product_id
