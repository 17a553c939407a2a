{# One row per row of any result table. #}
{{ config(materialized='view') }}

{% set fitted = ref('fit_all_bins') %}

{%- for kind in ['fits', 'parameters', 'market', 'expected', 'competitors', 'size_profile', 'lost_share_profile'] %}
select '{{ kind }}' as kind, * from {{ adapter.quote(fitted.schema) }}.{{ adapter.quote(fitted.identifier ~ '__' ~ kind) }}
{{ 'union all by name' if not loop.last }}
{%- endfor %}
