{% macro lm_days_between(from_at, to_at) -%}
    ((epoch({{ to_at }}) - epoch({{ from_at }})) / 86400)
{%- endmacro %}


{# A number of days, whole or not, as an interval. #}
{% macro lm_span(days) -%}
    to_seconds(round(({{ days }}) * 86400))
{%- endmacro %}


{# Of a lead time or a review period. #}
{% macro lm_longest_days() %}
    {{ return(3650) }}
{% endmacro %}
