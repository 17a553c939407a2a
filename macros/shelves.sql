{# One of the tables that int_shelf_step writes beside its own. #}
{% macro lm_shelf_results(kind) -%}
    {%- set model = ref('int_shelf_step') -%}
    {{ adapter.quote(model.schema) }}.{{ adapter.quote(model.identifier ~ '__' ~ kind) }}
{%- endmacro %}


{#
    The availability that the fit takes; the twin of lmsql.market.inputs.shelf_columns.availability_to_fit.
    A faint suspicion would only slow the fit, and an unsold sliver of a bin has no usable logarithm.
#}
{% macro lm_availability_to_fit(expected, listed, sales, is_inferred) -%}
    greatest(
        case
            when not {{ is_inferred }} then {{ expected }}
            when {{ expected }} >= 0.95 * {{ listed }} then {{ listed }}
            when {{ expected }} < 0.05 and {{ sales }} = 0 then 0
            else {{ expected }}
        end,
        if({{ sales }} > 0, 0.01, 0)
    )
{%- endmacro %}


{# The group_key under which int_group_sales holds all groups of a split together. #}
{% macro lm_whole_split_key() -%}
    (-history_bins)::integer
{%- endmacro %}
