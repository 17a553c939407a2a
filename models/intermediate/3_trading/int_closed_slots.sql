{# One row per group and slot that is closed, or declared open. Every later model takes its closed days from here. #}
with groups as (
    select group_key, group_id, choice_count, split
    from {{ ref('int_groups') }}
),

silences as materialized (
    select group_key, slot, bool_or(is_usually_closed) as is_usually_closed
    from (
        -- When a group's only product stops selling while the shop trades on, it has run out or ended.
        select group_key, slot, is_usually_closed
        from {{ ref('int_silences') }}
        inner join groups using (group_key)
        where choice_count > 1 or is_usually_closed or from_slot = 0
        union all
        select groups.group_key, slot, is_usually_closed
        from {{ ref('int_shop_silences') }}
        inner join groups using (split)
    )
    group by all
),

own_spells as not materialized (
    select spells.*
    from {{ ref('int_offer_spells') }} as spells
    semi join {{ ref('int_choices') }} as choices on spells.choice_key = choices.choice_key and has_sales
    where from_position < to_position
),

-- The shop was open, with nothing to sell.
sold_out as (
    select group_key, slot
    from (
        select group_key, unnest(range(floor(from_position)::integer, ceil(to_position)::integer)) as slot
        from own_spells
        where not available
    ) as shortages
    semi join (select * from silences where not is_usually_closed) using (group_key, slot)
    where not exists (
        select 1
        from own_spells
        where own_spells.group_key = shortages.group_key and available and from_position <= slot and to_position >= slot + 1
    )
),

-- So it was if every product was last counted at zero, on a day when other groups sold.
counted_out as (
    select group_key, slot
    from (
        select silences.group_key, silences.slot, starts_at, choice_key
        from silences
        inner join groups using (group_key)
        semi join {{ ref('int_shop_sales') }} as others on others.split = groups.split and others.slot = silences.slot
        inner join {{ ref('int_slots') }} as slots on slots.slot = silences.slot
        inner join {{ ref('int_choices') }} as choices on choices.group_key = silences.group_key and has_sales
        where not is_usually_closed
    ) as shelves
    asof left join (
        select choice_key, counted_at, max(on_hand) as on_hand from {{ ref('int_shelf_counts') }} group by all
    ) as counts on counts.choice_key = shelves.choice_key and counted_at <= starts_at
    group by all
    having bool_and(coalesce(on_hand <= 0, false))
),

-- And if its best sellers had already fallen silent, while other groups sold on: they ran out in turn.
weeks_before as (
    select group_key, from_slot, sum(purchases) as purchases, max(sales.slot) = from_slot - 1 as sold_last
    from (
        select distinct group_key, from_slot, unnest(range(from_slot - 7, from_slot))::integer as slot
        from {{ ref('int_silences') }}
        where not is_usually_closed and not is_at_edge
    )
    inner join {{ ref('int_choice_sales') }} as sales using (group_key, slot)
    group by group_key, from_slot, choice_key
),

ran_out as (
    select silences.group_key, silences.slot
    from {{ ref('int_silences') }} as silences
    semi join (
        select group_key, from_slot
        from weeks_before
        group by all
        having sum(purchases) filter (not sold_last) > greatest(sum(purchases) / 3, 3 * {{ lm_too_many() }})
    ) using (group_key, from_slot)
    inner join groups using (group_key)
    semi join {{ ref('int_shop_sales') }} as others on others.split = groups.split and others.slot = silences.slot
    where not is_usually_closed
),

declared as materialized (
    select distinct on (group_key, slot) group_key, slot, is_open, is_whole_day
    from (
        select group_key, slot, is_open, is_whole_day, 1 as precedence
        from {{ ref('int_calendar_slots') }} inner join groups using (group_id)
        union all
        select group_key, slot, is_open, is_whole_day, 0
        from {{ ref('int_calendar_slots') }} as calendar, groups
        where calendar.group_id is null
    )
    where is_open is not null
    order by precedence desc
)

select
    group_key,
    slot,
    -- A day declared open still has its night.
    coalesce(not is_open or (is_whole_day and coalesce(is_usually_closed, false)), true) as is_closed,
    coalesce(is_usually_closed, false) as is_usually_closed,
    coalesce(not is_open or not is_whole_day, false) as is_declared
from (select * from silences anti join (from sold_out union from counted_out union from ran_out) using (group_key, slot))
full join declared using (group_key, slot)
