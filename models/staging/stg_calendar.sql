{# One row per row of the calendar. #}
{%- set open_type = lm_column_types('calendar').get('is_open') -%}

select
    group_id,
    date,
    {%- if open_type == 'VARCHAR' %}
    if(is_open is null, null, error('The calendar column is_open must hold yes or no, true or false, 1 or 0.'))::boolean as is_open,
    {%- else %}
    {{ 'is_open <> 0' if open_type else 'null::boolean' }} as is_open,
    {%- endif %}
    {%- set visitors = 'try_cast(door_count as double)' if 'door_count' in lm_column_types('calendar') else 'null::double' %}
    case when {{ visitors }} >= 0 and isfinite({{ visitors }}) then {{ visitors }} end as door_count,
    {{- lm_staged_features('calendar', 'calendar') }},
    case
        {{ lm_unread('_error') }}
        when not coalesce(isfinite(date), false) then 'incomplete'
    end as set_aside
from {{ ref('source_calendar') }}
