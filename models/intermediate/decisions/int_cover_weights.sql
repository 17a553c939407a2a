{#
    One row per group, number of days from today, and forecast bin: how many times over that bin's
    demand falls within those days. Two days of a weekly bin count for their part of its trade.
#}
with today as (
    select
        *,
        -- Whole weeks, so that a Saturday stands in for a Saturday.
        7 * floor(horizon_days / 7) as repeated_days
    from {{ ref('int_today') }}
),

items as (
    select * from {{ ref('int_stock_items') }}
),

trading as (
    select * from {{ ref('int_trading_slots') }} where is_open
),

covers as (
    select distinct group_key, unnest([lead_time_days, lead_time_days + review_days]) as days from items, today
),

lengths as (
    select
        *,
        today_at + {{ lm_span('days') }} as until_at,
        greatest({{ lm_days_between('horizon_at', 'until_at') }}, 0) as days_beyond,
        horizon_at - {{ lm_span('repeated_days') }} as repeated_at
    from (select distinct days from covers), today
),

-- Beyond the horizon, the forecast's last weeks are repeated: so many times whole, and once in part.
stretches as (
    select days, today_at as from_at, least(until_at, horizon_at) as to_at, 1 as times from lengths
    union all
    select days, repeated_at, horizon_at, floor(days_beyond / repeated_days)
    from lengths
    where repeated_days > 0 and days_beyond >= repeated_days
    union all
    select days, repeated_at, repeated_at + {{ lm_span('days_beyond % repeated_days') }}, 1
    from lengths
    where repeated_days > 0 and days_beyond > 0
),

positions as (
    select
        days,
        times,
        if(from_at = today_at, end_position, {{ lm_position('from_at', 'today') }}) as from_position,
        {{ lm_position('to_at', 'today') }} as to_position
    from stretches, today
),

slot_shares as (
    select days, slot, sum(times * (least(slot + 1, to_position) - greatest(slot, from_position))) as share
    from positions
    inner join {{ ref('int_slots') }} on slot + 1 > from_position and slot < to_position
    group by all
),

bins as (
    select group_key, bin_number, sum(ticks) as bin_ticks, bin_number = min(bin_number) over (partition by group_key) as is_first
    from trading, today
    where bin_number >= history_bins and bin_number < total_bins
    group by group_key, bin_number
),

-- The forecast begins with the next whole bin, whose rate also serves for the rest of this one.
covered as (
    select group_key, days, greatest(trading.bin_number, first_bins.bin_number) as bin_number, sum(ticks * share) as ticks
    from covers
    inner join slot_shares using (days)
    inner join trading using (group_key, slot)
    inner join (select * from bins where is_first) as first_bins using (group_key)
    group by all
)

select group_key, days, bin_number, {{ lm_round('ticks / bin_ticks') }} as weight
from covered
inner join bins using (group_key, bin_number)
where ticks > 0
