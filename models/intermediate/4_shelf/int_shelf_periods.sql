{# One row per group and slot of its history. #}
{{ config(materialized='view') }}

with trading as (
    select * from {{ ref('int_trading_slots') }} where {{ lm_since('slot', 'context_slot') }}
),

past_bins as (
    select * from {{ ref('int_group_bins') }} where not is_future
),

slots as (
    select * from {{ ref('int_slots') }}
),

-- An export can start or stop in the middle of a day.
covered as (
    select trading.*, least(slot + 1, to_position) - greatest(slot, from_position) as share
    from trading
    inner join past_bins using (group_key, bin_number)
)

select
    group_key,
    covered.bin_number,
    starts_at,
    ends_at,
    if(is_open, share, 0) as open_share,
    -- Its weight in the bin: a Saturday counts for more than a Monday.
    ticks * share as weight,
    is_whole_bin
from covered
inner join slots using (slot)
where share > 0
