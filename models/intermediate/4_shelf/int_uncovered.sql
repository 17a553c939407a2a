{# One row per choice and spell that no offer covers. #}
with lives as (
    select group_key, min(from_position) as life_from, max(to_position) as life_to
    from {{ ref('int_group_bins') }}
    group by all
),

choices as (
    select choice_key, lives.*
    from {{ ref('int_choices') }}
    inner join lives using (group_key)
),

spells as not materialized (
    select choice_key, from_position, to_position from {{ ref('int_offer_spells') }} where from_position < to_position
),

-- Most choices are covered from end to end, and need no sorting.
patchy as materialized (
    select choices.*
    from choices
    left join spells using (choice_key)
    group by all
    having coalesce(sum(to_position - from_position) < max(to_position) - min(from_position) - 1e-6, false)
),

between_offers as (
    select
        choice_key,
        to_position as gap_from,
        lead(from_position) over (partition by choice_key order by from_position) as gap_to
    from spells
    semi join patchy using (choice_key)
    qualify gap_to is not null
),

extents as (
    select choice_key, min(from_position) as first_from, max(to_position) as last_to
    from spells
    group by all
),

gaps as (
    select choice_key, gap_from, gap_to from between_offers
    union all
    select choice_key, null, first_from from choices left join extents using (choice_key)
    union all
    select choice_key, last_to, null from extents
)

select
    group_key,
    choice_key,
    greatest(gap_from, life_from) as from_position,
    least(gap_to, life_to) as to_position,
    gap_from is not null as follows_offer,
    gap_to is not null as precedes_offer
from gaps
inner join choices using (choice_key)
where from_position < to_position
