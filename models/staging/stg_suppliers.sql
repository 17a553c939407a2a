{# One row per supplier and group. A null group_id holds in every group. Weekdays are lists, with Monday as 1. #}
with suppliers as (
    select
        *,
        {%- for column in ['order_days', 'delivery_days'] %}
        {{ lm_weekdays("nullif(trim(" ~ column ~ "), '')") }} as {{ column }}_read,
        {%- endfor %}
    from {{ ref('source_suppliers') }}
    where _error is null and supplier_id is not null
)

select
    supplier_id,
    group_id,
    name,
    if(lead_time_days >= 0 and isfinite(lead_time_days), lead_time_days, null) as lead_time_days,
    {%- for column in ['order_days', 'delivery_days'] %}
    if(len({{ column }}_read) > 0, {{ column }}_read, null) as {{ column }},
    {%- endfor %}
    {{ lm_positive('min_order_value') }} as min_order_value,
    {{ lm_positive('min_order_units') }} as min_order_units,
    case
        {%- for column in ['order_days', 'delivery_days'] %}
        when len({{ column }}_read) = 0 then format(
            'The supplier''s {{ column }}, "{}", cannot be read and are left out: write them as Mon,Thu.', suppliers.{{ column }}
        )
        {%- endfor %}
    end as caveat
from suppliers
