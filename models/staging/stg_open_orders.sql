{# One row per line of an order that is placed and not delivered. A null group_id holds in every group. #}
select
    group_id,
    product_id,
    quantity,
    if(isfinite(due_at), due_at, null) as due_at,
    if(isfinite(ordered_at), ordered_at, null) as ordered_at,
    supplier_id,
    -- By `lmsql orders --record`. Nobody strikes those off when they arrive.
    {{ 'is_recorded' if 'is_recorded' in lm_columns_of('source_open_orders') else 'false' }} as is_recorded
from {{ ref('source_open_orders') }}
where _error is null and product_id is not null and quantity > 0 and isfinite(quantity)
