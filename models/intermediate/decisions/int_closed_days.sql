{# One row per group that is closed on some of the days to come, with a list of them. #}
{{ config(materialized='view') }}

with today as (
    select *, date_trunc('day', today_at) as first_day from {{ ref('int_today') }}
),

groups as (
    select group_key, group_id from {{ ref('int_groups') }} where split = 'full'
),

slots as (
    select slot, starts_at::date as day
    from {{ ref('int_slots') }}, today
    where slot_days <= 1 and starts_at >= first_day and starts_at < date_trunc('day', horizon_at)
),

-- Totals of a week or a month show no closed day, so only the calendar can.
declared as (
    select group_id, date::date as day, is_open
    from {{ ref('stg_calendar') }}, today
    where set_aside is null and is_open is not null and slot_days > 1 and date >= first_day
),

days as (
    select group_id, day, bool_or(is_open) as is_open
    from {{ ref('int_trading_slots') }}
    inner join slots using (slot)
    inner join groups using (group_key)
    group by all
    union all
    select groups.group_id, day, arg_max(is_open, (declared.group_id is not null, is_open))
    from groups
    inner join declared on coalesce(declared.group_id = groups.group_id, true)
    group by all
)

select group_id, list(day order by day) as closed_days from days where not is_open group by group_id
