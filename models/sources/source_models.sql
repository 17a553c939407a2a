{# One row per source. #}
-- Python models can only ref a fixed name, so sources given as {model: name} are looked up here.
{{ config(materialized='table') }}

{% for name in lm_source_names() %}
{% set given = var(name, none) %}
select
    '{{ name }}' as source,
    {% if given is mapping and given.get('model') -%}
    '{{ ref(given['model']) | string | replace("'", "''") }}'
    {%- else -%}
    null
    {%- endif %}::varchar as relation
{{ 'union all' if not loop.last }}
{% endfor %}
