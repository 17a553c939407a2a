{# One row per choice of ours and spell of which something is known. #}
{{ config(materialized='view') }}

with spells as (
    select * from {{ ref('int_offer_spells') }}
    where not is_competitor and starts_at < ends_at and {{ lm_since('ends_at', 'context_from') }}
),

-- The long tail is many products, which do not run out together.
long_tails as (
    select group_key, choice_key, min(starts_at) as starts_at, max(ends_at) as ends_at
    from {{ ref('int_slot_sales') }}
    inner join (select * from {{ ref('int_products') }} where is_long_tail) using (group_id, product_id)
    inner join {{ ref('int_slots') }} using (slot)
    where slot < cutoff_slot
    group by all
),

-- One or two sales cannot tell a launch from a slow seller, but the user's word can.
launches as (
    select group_key, choice_key, slot_origin as starts_at, least(min(slots.starts_at), any_value(launched_at)) as ends_at
    from {{ ref('int_choice_sales') }}
    inner join (select choice_key, launched_at from {{ ref('int_range') }} where launched_at is not null) using (choice_key)
    inner join {{ ref('int_slots') }} as slots using (slot)
    inner join {{ ref('int_groups') }} using (group_key)
    group by group_key, choice_key, slot_origin
    -- A first offer of what had sold before is no launch.
    having any_value(launched_at) = 'infinity' or min(slots.ends_at) > any_value(launched_at)
)

select
    group_key,
    choice_key,
    starts_at,
    ends_at,
    -- A price alone says what was in the range, and nothing of stock.
    case when is_ending then 'unlisted' when not available then 'out_of_stock' when states_stock then 'in_stock' else 'listed' end as state
from spells
union all
select *, 'in_stock' from long_tails
union all
select *, 'unlisted' from launches where starts_at < ends_at
union all
select group_key, choice_key, silent_from, silent_to, silence_state from {{ ref('int_range') }} where silence_state is not null
