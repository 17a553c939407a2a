{#
    The row of int_run, so that SQL can hold its bounds as constants. In a refresh only the bins from
    `recent_bin` on are worked out again, and the shelves step sees the slots from `context_slot` on.
#}
{% macro lm_run() %}
    {% set run = ref('int_run') %}
    {% set is_built = execute and adapter.get_columns_in_relation(run) %}
    {% set rows = run_query('select * from ' ~ run ~ " where mode = 'refresh'").rows if is_built else [] %}
    {% if not rows %}
        {{ return({'is_refresh': false}) }}
    {% endif %}
    {% set row = {'is_refresh': true} %}
    {% for name in ['recent_bin', 'recent_slot', 'context_slot', 'learnt_bins'] %}
        {% do row.update({name: rows[0][name] | int}) %}
    {% endfor %}
    {% for name in ['recent_from', 'context_from'] %}
        {% do row.update({name: 'timestamp ' ~ lm_text(rows[0][name])}) %}
    {% endfor %}
    {{ return(row) }}
{% endmacro %}


{# A condition that holds for all rows in a build, and in a refresh for those from a bound of `lm_run` on. #}
{% macro lm_since(column, bound, operator='>=') -%}
    {%- set run = lm_run() -%}
    {{ column ~ ' ' ~ operator ~ ' ' ~ run[bound] if run.is_refresh else 'true' }}
{%- endmacro %}


{# A ref without the name of the database, so that a view still works in a renamed or attached warehouse. #}
{% macro lm_portable_ref(name) -%}
    {{ ref(name).include(database=false) }}
{%- endmacro %}


{# A refresh works out anew all that these vars decide. A change in any other makes it a full build. #}
{% macro lm_vars_that_teach_nothing() %}
    {{ return([
        'refresh', 'relearn_after_days', 'end_date', 'bad_rows', 'max_bins', 'max_days_behind', 'forecast_history',
        'show_unidentified', 'currency', 'lead_time_days', 'review_days', 'service_level', 'order_for', 'newest_first_share', 'overstock_days', 'holding_rate',
        'shortage_cost',
    ]) }}
{% endmacro %}


{# The time up to which the last full build had sales, for the marts that a refresh leaves alone. #}
{% macro lm_learnt_until() -%}
    (select learnt_until from {{ ref('int_run') }})
{%- endmacro %}
