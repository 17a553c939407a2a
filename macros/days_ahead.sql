{# The days of demand that a row of int_stock_items is given. #}
{% macro lm_days_ahead() -%}
    days_ahead
{%- endmacro %}
