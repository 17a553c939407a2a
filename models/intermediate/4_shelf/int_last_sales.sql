{# One row per choice of ours that has sold, with its latest slots with a sale and the silence since. Closed time counts for neither. #}
{{ config(materialized='view') }}

with latest as materialized (
    select
        group_key,
        choice_key,
        max(slot, 12) as slots,
        slots[1] as last_slot,
        slots[-1] as first_slot,
        list_avg(arg_max(purchases, slot, 12)) as purchases
    from {{ ref('int_choice_sales') }}
    where not is_held_out
    group by group_key, choice_key
),

groups as (
    select * from {{ ref('int_groups') }}
),

clock as not materialized (
    select group_key, slot, clock / {{ lm_ticks() }} as starts, ticks / {{ lm_ticks() }} as length from {{ ref('int_trading_slots') }}
)

select
    latest.group_key,
    choice_key,
    last_slot,
    len(slots) as sales,
    greatest(at_last.starts + at_last.length - at_first.starts, len(slots)) as span,
    purchases,
    round(greatest(at_end.starts + at_end.length * (end_position - at_end.slot) - at_last.starts - at_last.length, 0), 4) as silence,
    slot_microseconds / 86400000000 as slot_days,
    {{ lm_number('withdrawn_after_days', 0, 100000, whole=true) }} as patience
from latest
inner join groups using (group_key)
left join clock as at_first on at_first.group_key = latest.group_key and at_first.slot = first_slot
left join clock as at_last on at_last.group_key = latest.group_key and at_last.slot = last_slot
left join clock as at_end on at_end.group_key = latest.group_key and at_end.slot = history_slots - 1
