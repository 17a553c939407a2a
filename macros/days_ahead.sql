{# The days of demand that a row of int_stock_items is given. #}
{% macro lm_days_ahead() -%}
    ceil(lead_time_days + {{ lm_number('review_days', 0, lm_longest_days()) }})::integer + 8
{%- endmacro %}
