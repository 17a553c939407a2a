{# The three large tables of history. A build writes them anew, and a refresh replaces only their recent rows. #}

{# `forget` names the macro that makes room for this run's rows. #}
{% macro lm_stored_history(forget) %}
    {%- if lm_var('refresh') | string | lower == 'true' %}
        {#- int_run may still choose a full build, whose settings may bring other columns. #}
        {{- config(
            materialized='incremental',
            incremental_strategy='append',
            on_schema_change='sync_all_columns',
            pre_hook='{% if is_incremental() %}{{ ' ~ forget ~ '(this) }}{% endif %}'
        ) }}
    {%- endif %}
{% endmacro %}


{# As lm_since, for a model that works out all its rows unless it adds to a stored table. #}
{% macro lm_unless_stored(column, bound) -%}
    {%- set is_recent = lm_since(column, bound) -%}
    {{ is_recent if is_incremental() else 'true' }}
{%- endmacro %}


{% macro lm_forget_recent_sales(sales) %}
    delete from {{ sales }} where {{ lm_since('slot', 'recent_slot') }}
{% endmacro %}


{# A choice's key in the stored bins, and its keys now. They change as products come and go. #}
{% macro lm_moved_choices(bins) -%}
    (
        select stored.choice_key as stored_key, choices.group_key, choices.choice_key
        from {{ bins.incorporate(path={'identifier': 'int_stored_choices'}) }} as stored
        inner join {{ ref('int_choices') }} as choices using (group_id, choice_id)
        where split = 'full'
    )
{%- endmacro %}


{# Also drops the rows of backtests, and those that have lost their product or their bin. #}
{% macro lm_forget_recent_bins(bins) %}
    {%- set run = lm_run() %}
    {%- if run.is_refresh %}
    {%- set moved = lm_moved_choices(bins) %}
    delete from {{ bins }} where bin_number >= {{ run.recent_bin }} or choice_key not in (select stored_key from {{ moved }});

    update {{ bins }} as bins
    set group_key = moved.group_key, choice_key = moved.choice_key
    from {{ moved }} as moved
    where bins.choice_key = stored_key and (bins.choice_key <> moved.choice_key or bins.group_key <> moved.group_key);

    -- At once, so that a model which is run again does not move them twice.
    create or replace table {{ bins.incorporate(path={'identifier': 'int_stored_choices'}) }} as {{ lm_stored_choices() }};

    delete from {{ bins }} as bins
    where not exists (
        select 1 from {{ ref('int_group_bins') }} as kept where kept.group_key = bins.group_key and kept.bin_number = bins.bin_number
    )
    {%- else %}
    delete from {{ bins }}
    {%- endif %}
{% endmacro %}


{% macro lm_stored_choices() -%}
    select group_id, choice_id, choice_key from {{ ref('int_choices') }} where split = 'full'
{%- endmacro %}


{# Also drops the rows that have lost their product or their bin. #}
{% macro lm_forget_recent_demand(demand) %}
    delete from {{ demand }}
    where {{ lm_since('bin', 'recent_from') }}
        or hash(group_id, product_id) not in (select hash(group_id, choice_id) from {{ ref('int_choices') }})
        or hash(group_id, bin) not in (
            select hash(group_id, bin) from {{ ref('int_group_bins') }} inner join {{ ref('int_groups') }} using (group_key)
        )
{% endmacro %}
