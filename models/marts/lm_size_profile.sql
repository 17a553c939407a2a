{# One row per group and product. #}
select group_id, product_id, share, sales_share
from {{ lm_results('size_profile') }}
