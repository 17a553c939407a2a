{#
    One row per day from today and slot that it touches: a day has many hourly slots, and a week's slot
    has many days. A day beyond the forecast takes the slots of the same weekday in its last week.
#}
{{ config(materialized='view') }}

with today as (
    select *, date_trunc('day', today_at) as first_day from {{ ref('int_today') }}
),

days as (
    select
        day_number::integer as day_number,
        first_day + to_days(day_number::integer) as day,
        ceil(greatest({{ lm_days_between('horizon_at', 'day') }} + 1, 0) / 7)::integer as weeks_back,
        day - to_weeks(weeks_back) as like_day,
        greatest(like_day, today_at) as from_at,
        like_day + interval 1 day as to_at,
        today_at,
        end_position
    from today, range({{ 2 * lm_longest_days() + 100 }}) as numbers(day_number)
    where day < horizon_at or day_number < (select max(days_ahead) from {{ ref('int_stock_items') }})
),

pieces as (
    select
        *,
        greatest(from_at, starts_at) as piece_from,
        least(to_at, ends_at) as piece_to
    from days
    inner join {{ ref('int_slots') }} on starts_at < to_at and ends_at > from_at and ends_at > today_at
)

select
    day_number,
    day,
    weeks_back > 0 as is_repeated,
    slot,
    bin_number,
    -- The offers and overrides of this moment hold for all of the piece.
    piece_from + to_weeks(weeks_back) + (piece_to - piece_from) / 2 as moment,
    least(slot + 1 - end_position, 1) * {{ lm_days_between('piece_from', 'piece_to') }}
        / {{ lm_days_between('greatest(starts_at, today_at)', 'ends_at') }} as slot_share
from pieces
where piece_from < piece_to
