{# One row per choice and spell. #}
with current_choices as (
    select choice_key
    from {{ ref('int_offer_spells') }}
    inner join {{ ref('int_groups') }} using (group_key)
    where to_position >= end_position
    union
    select choice_key from {{ ref('int_inferred_spells') }} where is_current
),

-- Each spell adds to the time that a choice was listed and on the shelf, or takes from it.
spells as not materialized (
    select * exclude (available, was_overlapped), 1 as listed, available::double as stocked, false as is_inferred
    from {{ ref('int_offer_spells') }}
    union all by name
    select
        group_key,
        choice_key,
        from_position,
        to_position,
        case kind when 'listed' then 1 when 'stockout' then 0 else -1 end as listed,
        if(kind = 'listed', 1, -1) as stocked,
        true as is_inferred
    from {{ ref('int_inferred_spells') }}
    union all by name
    select
        group_key, choice_key, slot as from_position, slot + 1 as to_position,
        0 as listed, stocked_share as stocked, true as is_inferred
    from {{ ref('int_contradictions') }}
    union all by name
    -- What is in the range today stays in it, wherever the offers do not say otherwise.
    select
        group_key, choice_key, greatest(from_position, cutoff_slot) as from_position, to_position,
        1 as listed, 1 as stocked, true as is_inferred
    from {{ ref('int_uncovered') }}
    inner join {{ ref('int_groups') }} using (group_key)
    semi join current_choices using (choice_key)
    where to_position > cutoff_slot
)

{{ lm_in_bins('spells') }}
