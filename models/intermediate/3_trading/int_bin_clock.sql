{# One row per group and slot. #}
{{ config(materialized='view') }}

select
    group_key,
    slot,
    bin_number,
    slots.clock - bins.from_clock as clock,
    slots.ticks,
    bins.to_clock - bins.from_clock as bin_ticks
from {{ ref('int_trading_slots') }} as slots
left join {{ ref('int_group_bins') }} as bins using (group_key, bin_number)
