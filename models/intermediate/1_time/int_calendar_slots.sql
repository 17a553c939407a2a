{# One row per group (or all groups) and slot. #}
{%- set features = lm_features('calendar') -%}

with entries as (
    select
        calendar.*,
        slot_microseconds // 86400000000 as slot_days,
        -- With hourly bins, a calendar of plain dates speaks for every hour of each day.
        if(slot_unit = 'hour' and bool_and(date::time = time '00:00') over (), 24, 1) as slot_count,
        {{ lm_slot('date', 'period') }} as first_slot
    from {{ ref('stg_calendar') }} as calendar, {{ ref('int_period') }} as period
    where set_aside is null
        and date >= date_trunc('day', slot_origin)
        and date < (select max(ends_at) from {{ ref('int_slots') }})
),

-- A date that is listed twice counts once.
dates as (
    select
        group_id,
        date,
        first_slot,
        slot_count,
        slot_days,
        {%- for feature in features %}
        {{ lm_typical(feature, feature.alias) }} as {{ feature.alias }},
        {%- endfor %}
        bool_or(is_open) as is_open
    from entries
    group by all
)

select
    group_id,
    slot::integer as slot,
    {%- for feature in features %}
    {{ lm_typical(feature, feature.alias, 'sum' if feature.is_ceiling else 'avg') }} as {{ feature.alias }},
    {%- endfor %}
    -- One closed day does not close the week of a source of weekly totals.
    if(count(is_open) >= any_value(slot_days), bool_or(is_open), null) as is_open,
    any_value(slot_count) > 1 as is_whole_day
from dates, unnest(range(first_slot, first_slot + slot_count)) as slots(slot)
where slot >= 0
group by all
