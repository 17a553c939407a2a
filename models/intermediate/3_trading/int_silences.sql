{# One row per group and slot in which it sold nothing. #}
with spans as (
    select
        group_key,
        min(slot) as first_slot,
        max(slot) as last_slot,
        -- The purchase next to a silence at the edge only marks where that ends.
        greatest(sum(purchases) - 1, 0.001) as other_purchases,
        sum(purchases) / (last_slot - first_slot + 1) as mean_purchases
    from {{ ref('int_group_sales') }}
    group by all
),

series as (
    select group_key, history_slots from {{ ref('int_groups') }}
    union all
    select {{ lm_whole_split_key() }}, history_slots from {{ ref('int_splits') }}
),

grid as materialized (
    select series.group_key, slots.slot, slots.weekday, slots.hour, slots.length, sales.purchases
    from (select group_key, unnest(range(history_slots))::integer as slot from series) as series
    inner join {{ ref('int_slots') }} as slots using (slot)
    left join {{ ref('int_group_sales') }} as sales using (group_key, slot)
),

phases as (
    select
        group_key,
        weekday,
        hour,
        count(*) filter (slot between first_slot and last_slot) as slots,
        count(purchases) as selling_slots,
        coalesce(sum(purchases), 0) as purchases,
        any_value(mean_purchases) as mean_purchases
    from grid
    inner join spans using (group_key)
    group by all
),

-- Outside opening hours a weekday or hour sells never, or seldom and then much (a special opening).
habits as (
    select
        group_key,
        weekday,
        hour,
        coalesce(
            {{ lm_chance_rate('purchases / nullif(slots, 0)', 'selling_slots / slots') }},
            mean_purchases
        ) as usual_purchases,
        {%- for same in ['same_hour', 'same_weekday', 'same_both'] %}
        (
            sum(slots) over {{ same }} * mean_purchases > {{ lm_too_many() }}
            and sum(selling_slots) over {{ same }} <= sum(slots) over {{ same }}
                * if(sum(purchases) over {{ same }} >= 5 * sum(selling_slots) over {{ same }}, 0.25, 0.02)
            and sum(selling_slots) over {{ same }} / sum(slots) over {{ same }}
                < 0.5 * sum(selling_slots) over whole / sum(slots) over whole
        ) {{ 'as is_usually_closed' if loop.last else 'or' }}
        {%- endfor %}
    from phases
    window
        whole as (partition by group_key),
        same_hour as (partition by group_key, hour),
        same_weekday as (partition by group_key, weekday),
        same_both as (partition by group_key, weekday, hour)
),

silent as materialized (
    select
        group_key,
        slot,
        is_usually_closed,
        if(is_usually_closed, 0, usual_purchases * length) as due,
        slot - row_number() over (partition by group_key order by slot) as run
    from grid
    inner join habits using (group_key, weekday, hour)
    where purchases is null
),

runs as materialized (
    select group_key, run, min(slot) as from_slot, max(slot) + 1 as to_slot, round(fsum(due), 6) as due
    from silent
    group by all
),

-- In a slow season less is due: the slots on either side tell how busy it was.
paces as (
    select group_key, run, least(1, max(purchases / usual_purchases)) as pace
    from (select group_key, run, unnest([from_slot - 1, to_slot]) as slot from runs where due > {{ lm_too_many() }})
    inner join grid using (group_key, slot)
    inner join habits using (group_key, weekday, hour)
    group by all
)

select
    group_key,
    slot,
    from_slot,
    is_usually_closed,
    slot not between first_slot and last_slot as is_at_edge
from silent
inner join runs using (group_key, run)
inner join spans using (group_key)
left join paces using (group_key, run)
-- At an edge the rate comes from a span that was drawn round the sales, so few of them prove little:
-- the chance that n purchases all miss the silence is (1 + due / n) ^ -n.
where is_usually_closed or if(
    is_at_edge,
    other_purchases * ln(1 + runs.due * pace / (other_purchases + 1)),
    runs.due * pace
) > {{ lm_too_many() }}
