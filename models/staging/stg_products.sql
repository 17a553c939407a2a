{# One row per product. #}
select * exclude (_error) replace (
    if(cost >= 0, cost, null) as cost,
    {{ lm_positive('pack_size') }} as pack_size,
    if(lead_time_days >= 0, lead_time_days, null) as lead_time_days
)
from {{ ref('source_products') }}
where _error is null
