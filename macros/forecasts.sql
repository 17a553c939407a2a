{# One of the tables that fit_forecasts keeps beside it. Only orders read the bins beyond the var horizon. #}
{% macro lm_forecast_results(kind, beyond_horizon=false) -%}
    {%- set model = ref('fit_forecasts') -%}
    {%- set table = adapter.quote(model.schema) ~ '.' ~ adapter.quote(model.identifier ~ '__' ~ kind) -%}
    {%- if kind == 'scenarios' and not beyond_horizon -%}
    (select * from {{ table }} where lead <= {{ lm_number('horizon', 0, 10000, whole=true) }})
    {%- else -%}
    {{ table }}
    {%- endif -%}
{%- endmacro %}


{# Keeps the latest origins of lm_forecast_history, as many as the var forecast_history says. #}
{% macro lm_forget_old_forecasts(history) %}
delete from {{ history }}
where origin not in (
    select distinct origin from {{ history }} order by origin desc limit {{ lm_number('forecast_history', 0, 1000000, whole=true) }}
)
{% endmacro %}
