{# One row per row of transactions. #}
select
    coalesce(group_id, 'all') as group_id,
    product_id,
    sold_at,
    quantity,
    -- A price of zero is a gift or a gap in the data, not a point on the demand curve.
    {{ lm_positive('coalesce(price, revenue / quantity)') }} as price,
    basket_id,
    {{ lm_staged_features('transactions') }},
    _error is null and quantity > 0 and isfinite(quantity) and isfinite(sold_at) as is_sale,
    case
        {{ lm_unread('_error') }}
        when not coalesce(isfinite(quantity) and isfinite(sold_at), false) then 'incomplete'
        when quantity < 0 then 'return'
        when quantity = 0 then 'zero_quantity'
    end as set_aside
from {{ ref('source_transactions') }}
