{# One row per group and row of int_coming_days: its trading time, where a usual bin has 1. #}
{{ config(materialized='view') }}

with today as (
    select * from {{ ref('int_today') }}
),

groups as (
    select group_key, group_id from {{ ref('int_groups') }} where split = 'full'
),

days as (
    select * from {{ ref('int_coming_days') }}
),

-- With daily or hourly slots, the trading clock knows of the closed days already.
openings as (
    select group_key, slot, day_number, (day::date not in closed_days)::integer as open_flag
    from groups
    inner join {{ ref('int_closed_days') }} using (group_id)
    cross join days
    where not is_repeated and (select slot_days from today) > 1
),

-- A closed day passes its trade to the rest of its week or month: earlier totals may have had such days too.
passed_on as (
    select group_key, slot, day_number, coalesce(open_flag / nullif(avg(open_flag) over own, 0), 0) as opening
    from openings
    window own as (partition by group_key, slot)
)

select
    groups.group_key,
    days.* exclude (slot_share, day),
    is_open::integer * coalesce(opening, 1) * slot_share * ticks / {{ lm_ticks() }} / slots_per_bin as exposure
from groups
cross join days
cross join (select slots_per_bin from today)
inner join {{ ref('int_trading_slots') }} as trading on trading.group_key = groups.group_key and trading.slot = days.slot
left join passed_on on passed_on.group_key = groups.group_key and passed_on.slot = days.slot and passed_on.day_number = days.day_number
