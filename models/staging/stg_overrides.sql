{# One row per row of overrides. A null group_id holds in every group. #}
select
    group_id,
    product_id,
    coalesce(valid_from, '-infinity') as valid_from,
    coalesce(valid_to, 'infinity') as valid_to,
    demand_factor,
    order_quantity,
    min_stock,
    max_stock,
    if(service_level = 1, 0.9999, service_level) as service_level,
    note,
    case
        {{ lm_unread('_error') }}
        when product_id is null then 'incomplete'
        when valid_to <= valid_from then 'empty_period'
        when demand_factor not between 0 and 100 or service_level <= 0 or service_level > 1 or min_stock > max_stock
            {%- for column in ['order_quantity', 'min_stock', 'max_stock'] %}
            or not ({{ column }} >= 0 and isfinite({{ column }}))
            {%- endfor %} then 'out_of_range'
    end as set_aside
from {{ ref('source_overrides') }}
