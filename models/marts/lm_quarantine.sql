{# One row per unreadable row. #}
{%- for source in lm_source_names() %}
select '{{ source }}' as source, _error as error
from {{ ref('source_' ~ source) }}
where case {{ lm_unread('_error') }} end = 'quarantined'
{{ 'union all' if not loop.last }}
{%- endfor %}
order by all
