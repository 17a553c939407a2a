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
        list(day::timestamp order by day) as sale_days,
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

stepped as (
    select
        *,
        list_transform(sale_days[2:], lambda day, number: date_diff('day', sale_days[number], day) // 7) as gaps_in_weeks,
        list_transform(sale_days[2:], lambda day, number: date_diff('month', sale_days[number], day)) as gaps_in_months,
        {{ (bin.pattern is not none) | lower }} and grain = 'week' and coalesce(list_min(gaps_in_weeks) >= 4, false) as is_retail_totals,
        -- The weeks or months that each total covers, where the bin is a whole number of such periods.
        case
            when day_count < 4 or '{{ source_grain }}' <> 'auto' or grain <> '{{ bin.unit }}' then 1
            when grain = 'week' and {{ week_start }} is null
                then list_reduce(gaps_in_weeks, lambda step, gap: gcd(step, gap), {{ bin.count }}::bigint)
            when grain = 'month' and day(first_sale_at) = 1
                then list_reduce(gaps_in_months, lambda step, gap: gcd(step, gap), {{ bin.count }}::bigint)
            else 1
        end as step
    from shape
),

slotted as (
    select
        *,
        {% if bin.unit == 'hour' %}'hour'{% else %}if(grain in ('week', 'month'), grain, 'day'){% endif %} as slot_unit,
        if(is_retail_totals, {{ bin.hours }}, step * map {'time': 0, 'hour': 1, 'day': 24, 'week': 168, 'month': 730.5}[grain])::double as grain_hours,
        greatest(grain_hours, {{ 1 if bin.unit == 'hour' else 24 }})::double as slot_hours,
        date_trunc(if(slot_unit = 'week', 'day', slot_unit), first_sale_at) as slot_origin,
        {%- if bin.unit == 'month' %}
        if(step > 1, slot_origin, timestamp '2000-01-01') as bin_origin,
        {%- else %}
        -- A Monday, moved to week_start, or to the weekday on which weekly totals are dated.
        if(
            step > 1,
            slot_origin,
            timestamp '2000-01-03' + to_days(coalesce({{ week_start }}, if(grain = 'week', isodow(first_sale_at) - 1, 0))::integer)
        ) as bin_origin,
        {%- endif %}
        1 + date_diff('hour', first_sale_at, last_sale_at) / {{ bin.hours }} as bin_count
    from stepped
),

{#- Totals give their own periods, 53rd weeks included, and the pattern goes on from the last. #}
calendar as (
    select
        *,
        {%- if bin.pattern %}
        if(
            is_retail_totals,
            sale_days,
            [least({{ lm_date('start_date', 'infinity') }}, time_bucket(interval 1 week, first_sale_at, bin_origin))]
        ) as known_starts,
        list_transform([0, 1, 2], lambda phase: coalesce(
            if(is_retail_totals, list_median(list_filter(gaps_in_weeks, lambda gap, number: (number - 1) % 3 = phase)), null),
            {{ bin.pattern }}[phase + 1]
        )::integer) as pattern,
        list_transform(
            range(date_diff('day', known_starts[-1], last_sale_at) // 28 + {{ 2 * lm_number('horizon', 0, 10000, whole=true) + 40 }}),
            lambda ahead: pattern[(len(known_starts) - 1 + ahead) % 3 + 1]
        ) as weeks_ahead,
        known_starts || list_transform(
            weeks_ahead, lambda weeks, number: known_starts[-1] + to_weeks(list_sum(weeks_ahead[:number])::integer)
        ) as period_starts
        {%- else %}
        []::timestamp[] as period_starts
        {%- endif %}
    from slotted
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
    period_starts,
    {{ lm_bin_start('slot_origin', 'bin_origin') }} as first_bin,
    {{ lm_bin_start("date_trunc(if(slot_unit = 'week', 'day', slot_unit), last_sale_at)", 'bin_origin') }} as last_bin
from calendar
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
