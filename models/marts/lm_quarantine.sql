{# One row per unreadable row. #}
{%- for source in ['transactions', 'offers', 'calendar', 'competitors', 'market_share', 'scenarios'] %}
select '{{ source }}' as source, _error as error
from {{ ref('source_' ~ source) }}
where not starts_with(_error, 'skipped: ')
{{ 'union all' if not loop.last }}
{%- endfor %}
order by all
