{# One row. #}
{%- set bin = lm_bin() -%}
{%- set weekdays = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday'] -%}
{%- set week_start = weekdays.index(lm_choice('week_start', weekdays)) if lm_var('week_start') is not none else 'null' -%}
{%- set source_grain = lm_choice('source_grain', ['auto', 'time', 'hour', 'day', 'week', 'month']) -%}
{%- set max_bins = lm_number('max_bins', 1, 10000000, whole=true) -%}

with days as (
    select
        hour::date as day,
        sum(lines) as lines,
        min(first_at) as first_at,
        max(last_at) as last_at,
        bool_and(last_at = hour) as is_on_the_hour,
        day - lag(day) over (order by day) as days_since_sale
    from {{ ref('int_source_hours') }}
    where hour::date between {{ lm_date('start_date', '-infinity') }} and {{ lm_date('end_date', 'infinity') }}
    group by day
),

-- More than a year without a sale starts a new era. An era of next to no days is a stray date.
eras as (
    select min(day) as first_day, max(day) as last_day, count(*) as day_count, sum(lines) as lines
    from (select *, count(*) filter (days_since_sale > 366) over (order by day) as era from days)
    group by era
),

real_eras as (
    select first_day, last_day
    from eras
    qualify day_count > greatest(2, 0.05 * max(day_count) over ())
        or row_number() over (order by day_count desc, lines desc, abs(year(first_day) - 2025)) = 1
),

shape as (
    select
        min(first_at) as first_sale_at,
        max(last_at) as last_sale_at,
        count(*) as day_count,
        case
            when '{{ source_grain }}' <> 'auto' then '{{ source_grain }}'
            -- Totals come once a day, at a time that only daylight saving moves.
            when bool_or(first_at < last_at) or count(distinct first_at::time) > 2
                then if(bool_and(is_on_the_hour), 'hour', 'time')
            when count(*) < 4 then 'day'
            when count(distinct date_trunc('month', day)) = count(*)
                and (count(distinct dayofmonth(day)) = 1 or bool_and(day = last_day(day))) then 'month'
            when count(distinct isodow(day)) = 1 then 'week'
            else 'day'
        end as grain
    from days
    where day between (select min(first_day) from real_eras) and (select max(last_day) from real_eras)
    having count(*) > 0
),

slotted as (
    select
        *,
        {% if bin.unit == 'hour' %}'hour'{% else %}if(grain in ('week', 'month'), grain, 'day'){% endif %} as slot_unit,
        map {'time': 0, 'hour': 1, 'day': 24, 'week': 168, 'month': 730.5}[grain] as grain_hours,
        greatest(grain_hours, {{ 1 if bin.unit == 'hour' else 24 }})::double as slot_hours,
        date_trunc(if(slot_unit = 'week', 'day', slot_unit), first_sale_at) as slot_origin,
        {%- if bin.unit == 'month' %}
        timestamp '2000-01-01' as bin_origin,
        {%- else %}
        -- A Monday, moved to week_start, or to the weekday on which weekly totals are dated.
        timestamp '2000-01-03' + to_days(coalesce({{ week_start }}, if(grain = 'week', isodow(first_sale_at) - 1, 0))::integer) as bin_origin,
        {%- endif %}
        1 + date_diff('hour', first_sale_at, last_sale_at) / {{ bin.hours }} as bin_count
    from shape
)

select
    grain,
    grain_hours,
    first_sale_at,
    last_sale_at,
    slot_unit,
    slot_origin,
    (slot_hours * 3600000000)::bigint as slot_microseconds,
    {{ bin.hours }} / slot_hours as slots_per_bin,
    bin_origin,
    {{ lm_bin_start('slot_origin', 'bin_origin') }} as first_bin,
    {{ lm_bin_start("date_trunc(if(slot_unit = 'week', 'day', slot_unit), last_sale_at)", 'bin_origin') }} as last_bin
from slotted
where case
    when grain_hours > {{ bin.hours }} and day_count >= 4 then error(format(
        'The transactions are totals per {0}, too coarse for bin: {1}. Set bin: {0}, or set source_grain if they are not totals.',
        grain, {{ lm_text(lm_var('bin')) }}
    ))
    when bin_count > {{ max_bins + 1 }} then error(format(
        'Sales from {} to {} make {:,} bins per group, and max_bins is {:,}. Use a longer bin, or set start_date and end_date.',
        first_sale_at::date::varchar, last_sale_at::date::varchar, bin_count::bigint, {{ max_bins }}
    ))
    else true
end
