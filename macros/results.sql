{# One of the tables that the fit returns stacked. #}
{% macro lm_results(kind) -%}
    (select * from {{ ref('fit_results') }} where kind = '{{ kind }}')
{%- endmacro %}


{# Null where the data cannot tell the market's size, so that a guess never enters a total. #}
{% macro lm_if_identified(column) -%}
    {%- if lm_choice('show_unidentified', ['true', 'false']) == 'true' -%}
    {{ column }}
    {%- else -%}
    if(identification = 'unidentified', null, {{ column }})
    {%- endif -%}
{%- endmacro %}


{# The sum of absolute errors over the sum of sales. #}
{% macro lm_wmape(actual, predicted) -%}
    fsum(abs({{ actual }} - {{ predicted }})) / nullif(fsum({{ actual }}), 0)
{%- endmacro %}
