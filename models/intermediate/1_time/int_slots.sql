{# One row per slot. #}
{%- set bin = lm_bin() -%}
{%- set timezone = lm_text(lm_var('timezone')) -%}

with period as (
    select
        *,
        last_bin + {{ lm_number('horizon', 0, 10000, whole=true) + 2 }} * {{ bin.interval }} + to_days(7 + (select days from {{ ref('int_reach') }})) as last_at,
        slot_microseconds / 3600000000 as slot_hours,
        if(slot_unit = 'month', to_months(round(slot_hours / 730.5)::integer), to_hours(slot_hours::bigint)) as slot_interval,
        len(period_starts) > 0 and slot_hours > 168 as is_retail_totals
    from {{ ref('int_period') }}
),

slots as (
    select
        *,
        unnest(if(is_retail_totals, period_starts[:-2], range(slot_origin, last_at, slot_interval))) as starts_at,
        unnest(if(is_retail_totals, period_starts[2:], [])) as next_period_at
    from period
),

-- Daylight saving skips one hour of the wall clock and repeats another.
hour_lengths as (
    select date_trunc('hour', timezone({{ timezone }}, instant)) as starts_at, count(*) / 2 as hours
    from (
        select timezone('UTC', unnest(range(slot_origin - interval 1 day, last_at + interval 1 day, interval 30 minutes))) as instant
        from period
        where slot_unit = 'hour'
    )
    group by all
)

select
    (row_number() over (order by starts_at) - 1)::integer as slot,
    starts_at,
    coalesce(next_period_at, starts_at + slot_interval) as ends_at,
    {{ lm_bin_start('starts_at', 'bin_origin') }} as bin,
    (dense_rank() over (order by bin) - 1)::integer as bin_number,
    -- A grain that the user imposes may leave several rows in a slot.
    slots_per_bin = 1 and (slot_unit in ('hour', 'day') or {{ (lm_var('source_grain') == 'auto') | lower }}) as is_whole_bin,
    if(slot_unit in ('hour', 'day'), isodow(starts_at), 0)::tinyint as weekday,
    hour(starts_at)::tinyint as hour,
    if(slot_unit = 'hour', coalesce(hour_lengths.hours, 0), date_diff('hour', starts_at, ends_at) / slot_hours) as length
from slots
left join hour_lengths using (starts_at)
