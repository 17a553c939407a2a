{# The macros that dbt gives every project, for DuckDB. A project's own take precedence.
   The comment over a test is shown when it finds something. #}

{# The column is empty in these rows. Fill it at their source, or leave them out. #}
{% test not_null(model, column_name) -%}
select * from {{ model }} where {{ column_name }} is null
{%- endtest %}

{# These values occur more than once. Look for repeated source rows, or a join that multiplies. #}
{% test unique(model, column_name) -%}
select {{ column_name }} as unique_field, count(*) as n_records
from {{ model }}
where {{ column_name }} is not null
group by 1
having count(*) > 1
{%- endtest %}

{# These values are not among those allowed. Correct them, or add them to the test's list. #}
{% test accepted_values(model, column_name, values, quote=true) -%}
{#- dbt needs a quote in a value written twice. Both ways work here. -#}
select {{ column_name }} as value_field, count(*) as n_records
from {{ model }}
where {{ column_name }} not in (
    {%- for value in values -%}
    {{ "'" ~ (value | string).replace("''", "'").replace("'", "''") ~ "'" if quote else value }}
    {{- ", " if not loop.last else "" }}
    {%- endfor -%}
)
group by 1
{%- endtest %}

{# These values are missing from the table that they refer to. Add them there, or correct them. #}
{% test relationships(model, column_name, to, field) -%}
select from_field
from (select {{ column_name }} as from_field from {{ model }})
anti join (select {{ field }} as to_field from {{ to }}) on from_field = to_field
where from_field is not null
{%- endtest %}

{% macro generate_schema_name(custom, node) -%}
{{ target.schema }}{{ "" if custom is none else "_" ~ custom | trim }}
{%- endmacro %}

{% macro generate_schema_name_for_env(custom, node) -%}
{{ custom | trim if custom is not none and target.name == "prod" else target.schema }}
{%- endmacro %}

{% macro generate_alias_name(custom=none, node=none) %}{{ custom or node.name }}{% endmacro %}

{% macro load_relation(relation) -%}
{{ return(adapter.get_relation(relation.database, relation.schema, relation.identifier)) }}
{%- endmacro %}

{% macro get_columns_in_relation(relation) -%}
{{ return(adapter.get_columns_in_relation(relation)) }}
{%- endmacro %}

{% macro type_string() %}TEXT{% endmacro %}
{% macro type_boolean() %}BOOLEAN{% endmacro %}
{% macro type_int() %}INT{% endmacro %}
{% macro type_bigint() %}BIGINT{% endmacro %}
{% macro type_float() %}FLOAT{% endmacro %}
{% macro type_numeric() %}NUMERIC(28, 6){% endmacro %}
{% macro type_timestamp() %}TIMESTAMP{% endmacro %}

{% macro current_timestamp() %}now(){% endmacro %}
{% macro string_literal(value) %}'{{ value }}'{% endmacro %}
{% macro escape_single_quotes(expression) %}{{ expression | replace("'", "''") }}{% endmacro %}
{% macro cast(field, type) %}cast({{ field }} as {{ type }}){% endmacro %}
{% macro safe_cast(field, type) %}try_cast({{ field }} as {{ type }}){% endmacro %}
{% macro concat(fields) %}{{ fields | join(" || ") }}{% endmacro %}
{% macro hash(field) %}md5(cast({{ field }} as text)){% endmacro %}
{% macro date_trunc(datepart, date) %}date_trunc('{{ datepart }}', {{ date }}){% endmacro %}

{% macro dateadd(datepart, interval, from_date_or_timestamp) -%}
({{ from_date_or_timestamp }} + cast({{ interval }} as bigint) * interval 1 {{ datepart }})
{%- endmacro %}
