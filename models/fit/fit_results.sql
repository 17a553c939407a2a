{# One row per row of any result table. #}
{{ config(materialized='view') }}

{%- set fitted = ref('fit_all_bins') %}

-- `attraction` names the model's form in fits, and a number in forecast.
select 'forecast' as kind, * exclude (attraction), attraction as product_attraction
from {{ adapter.quote(fitted.schema) }}.{{ adapter.quote(fitted.identifier ~ '__forecast') }}
{%- for kind in [
    'fits', 'parameters', 'market', 'demand', 'competitors', 'elasticities', 'size_profile', 'lost_share_profile'
] %}
union all by name
select '{{ kind }}' as kind, * from {{ adapter.quote(fitted.schema) }}.{{ adapter.quote(fitted.identifier ~ '__' ~ kind) }}
{%- endfor %}
