{#
    Built-in macros that our views use and DuckDB 1.1 lacks, as DuckDB defines them. A view is stored
    with the names that it calls, so with these in the warehouse it also runs in a BI tool's DuckDB.
#}
{% macro lm_create_macros_for_old_clients(beside) %}
{%- set schema = adapter.quote(beside.database) ~ '.main' %}
create macro if not exists {{ schema }}."if"(a, b, c) as case when a then b else c end;
create macro if not exists {{ schema }}.weighted_avg(value, weight) as
    sum(value * weight) / sum(case when value is not null then weight else 0 end)
{% endmacro %}
