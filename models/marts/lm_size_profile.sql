{# One row per group and product. #}
select group_id, product_id, share, sales_share
    , {{ lm_learnt_until() }} as as_of
from {{ lm_results('size_profile') }}
