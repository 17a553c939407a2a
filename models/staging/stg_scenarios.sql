{# One row per row of scenarios. #}
{%- for feature in lm_features('calendar') if feature.name | lower in lm_column_types('scenarios') %}
    {% do exceptions.raise_compiler_error(
        'The scenarios have a column ' ~ tojson(feature.name) ~ ', but a scenario cannot change a feature '
        ~ 'of the calendar. Remove the column, and give the future values in the calendar.'
    ) %}
{%- endfor %}

select
    coalesce(scenario, 'baseline') as scenario,
    {{ lm_staged_offers('scenarios', 'product_id') }}
from {{ ref('source_scenarios') }}
