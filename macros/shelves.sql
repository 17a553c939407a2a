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


{#
    The shelves step's table `kind`, which has a row for each `key`, with the `ids` that `owners` has
    for it, and with losses over the whole history.

    In a refresh the step has seen only the last weeks. The loss is then added up from the bins. Its
    range and its `deviations` draw on the stored row and on the step's, on each for the share of
    its loss that still stands. All else stays as stored.
#}
{% macro lm_whole_losses(kind, owners, keys, ids, deviations=[]) %}
    {%- set run, bins, group_bins = lm_run(), ref('int_shelf_bins'), ref('int_group_bins') %}
    {%- set key, ids = keys[-1], ['split'] + ids %}
    with owners as (
        select {{ (keys + ids) | join(', ') }} from {{ owners }}
    ),

    found as (
        select owners.*, found.* exclude ({{ keys | join(', ') }})
        from {{ lm_shelf_results(kind) }} as found
        inner join owners using ({{ key }})
    )
    {%- if not run.is_refresh %}

    select * from found
    {%- else %},

    stored as (
        select owners.*, stored.* exclude ({{ (keys + ids) | join(', ') }})
        from {{ this }} as stored
        inner join owners using ({{ ids | join(', ') }})
    ),

    totals as (
        select
            {{ key }},
            fsum(if(bin_number < {{ run.recent_bin }}, stockout_lost_sales, 0)) as older,
            fsum(if(bin_number < {{ run.recent_bin }}, 0, stockout_lost_sales)) as recent
        from {{ bins }}
        semi join (select * from {{ group_bins }} where not is_future) using (group_key, bin_number)
        where stockout_lost_sales > 0
        group by all
    ),

    merged as (
        select
            {{ key }},
            coalesce(older, 0) + coalesce(recent, 0) as total,
            if(stored.lost > 0, least(1, coalesce(older, 0) / stored.lost), 1) as stored_share,
            if(found.lost > 0, least(1, coalesce(recent, 0) / found.lost), (stored.lost is null)::integer) as found_share,
            {%- for name in ['lost_low', 'lost_high'] + deviations %}
            {%- for side in ['stored', 'found'] %}
            coalesce({{ side }}_share * ({{ side }}.{{ name }}{{ ' - ' ~ side ~ '.lost' if name not in deviations }}), 0)
                {{- ' +' if loop.first else ' as ' ~ name ~ ',' }}
            {%- endfor %}
            {%- endfor %}
        from stored
        full join found using ({{ key }})
        left join totals using ({{ key }})
    ),

    -- A row without a loss is a failure of the step, which leaves a gap until the next build.
    preferred as (
        select distinct on ({{ key }}) * exclude (is_new)
        from (select *, false as is_new from stored union all by name select *, true as is_new from found)
        order by lost is not null, is_new
    )

    select preferred.* replace (
        {%- for name in deviations %}
        if(lost is null, null, merged.{{ name }}) as {{ name }},
        {%- endfor %}
        if(lost is null, null, total) as lost,
        if(lost is null, null, greatest(0, total + merged.lost_low)) as lost_low,
        if(lost is null, null, total + merged.lost_high) as lost_high
    )
    from preferred
    inner join merged using ({{ key }})
    {%- endif %}
{% endmacro %}
