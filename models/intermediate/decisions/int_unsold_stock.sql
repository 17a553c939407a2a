{#
    One row per group and product that has stock in the books and has been silent for too long, among
    those that the shelves step does not watch: the long tail, and what it takes to have left the range.
#}
with today as (
    select * from {{ ref('int_today') }}
),

items as (
    select * from {{ ref('int_stock_items') }}
),

in_books as (
    select * from {{ ref('int_stock_on_hand') }} where on_hand > 0 and not is_old
),

watched as (
    select * from {{ ref('int_stock_now') }} where is_listed
),

silent as (
    select group_id, product_id, last_slot, history_slots - 1 - last_slot as silent_slots, slot_days
    from items
    semi join in_books using (group_id, product_id)
    anti join watched using (group_id, product_id)
    cross join today
    where silent_slots > 0
),

before_silence as (
    select
        group_id,
        product_id,
        silent_slots,
        greatest(last_slot - min(slot) + 1, 7 / slot_days) as slots_seen,
        slots_seen - count(*) as idle_slots,
        {{ lm_round('sum(units)') }} / slots_seen / slot_days as daily_sales
    from {{ ref('int_slot_sales') }}
    inner join silent using (group_id, product_id)
    where slot > last_slot - greatest(56 / slot_days, 8)
    group by group_id, product_id, silent_slots, last_slot, slot_days
)

-- So many silent slots in a row would be a one in a thousand chance, even with their share in doubt.
select group_id, product_id, daily_sales
from before_silence
where lgamma(idle_slots + 1 + silent_slots) - lgamma(idle_slots + 1)
    + lgamma(slots_seen + 1) - lgamma(slots_seen + 1 + silent_slots) < ln(0.001)
