{# One row per product. #}
select * exclude (_error) replace (
    {%- for column in ['cost', 'lead_time_days', 'min_stock', 'max_stock'] %}
    if({{ column }} >= 0 and isfinite({{ column }}), {{ column }}, null) as {{ column }},
    {%- endfor %}
    {%- for column in ['pack_size', 'price', 'shelf_life_days', 'min_order_quantity'] %}
    {{ lm_positive(column) }} as {{ column }},
    {%- endfor %}
    if(service_level > 0 and service_level <= 1, least(service_level, 0.9999), null) as service_level,
    nullif(replaces, product_id) as replaces
)
from {{ ref('source_products') }}
where _error is null
