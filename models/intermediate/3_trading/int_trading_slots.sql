{# One row per group and slot. #}
with grid as materialized (
    select
        groups.group_key,
        slots.slot,
        slots.bin_number,
        slots.weekday,
        slots.hour,
        -- A sale in the hour that daylight saving skips shows that the till kept its own time.
        if(slots.length = 0 and sales.purchases is not null, 1, slots.length) as length,
        slots.slot < groups.history_slots as is_past,
        coalesce(sales.purchases, 0) as purchases,
        sales.purchases is null and coalesce(closures.is_closed, false) as is_closed,
        coalesce(closures.is_usually_closed, false) as is_usually_closed,
        coalesce(closures.is_declared, false) as is_declared
    from (select group_key, history_slots, unnest(range(horizon_slot + 1))::integer as slot from {{ ref('int_groups') }}) as groups
    inner join {{ ref('int_slots') }} as slots using (slot)
    left join {{ ref('int_group_sales') }} as sales using (group_key, slot)
    left join {{ ref('int_closed_slots') }} as closures using (group_key, slot)
),

phases as (
    select
        group_key,
        weekday,
        hour,
        count_if(is_past and not is_closed) as open_slots,
        count_if(is_past and is_closed and is_usually_closed) <= open_slots as is_usually_open,
        sum(purchases) as purchases
    from grid
    group by all
),

-- A missing Saturday costs a week more than a missing Monday. Few sales leave the days equal.
traffic as (
    select
        *,
        {%- if lm_bin().unit != 'hour' and lm_bin().hours > 24 %}
        (purchases + 50) / (open_slots * sum(purchases) over own / sum(open_slots) over own + 50) as traffic
        {%- else %}
        1.0 as traffic
        {%- endif %}
    from phases
    window own as (partition by group_key)
),

weights as (
    select
        group_key,
        weekday,
        hour,
        is_usually_open,
        {%- if lm_bin().unit != 'hour' and lm_bin().hours > 24 %}
        traffic / coalesce(nullif(avg(traffic * is_usually_open::integer) over (partition by group_key), 0), 1) as weight
        {%- else %}
        traffic as weight
        {%- endif %}
    from traffic
),

timed as (
    select
        group_key,
        slot,
        bin_number,
        purchases,
        not is_closed and length > 0 and (is_past or is_declared or is_usually_open) as is_open,
        -- A closed slot lasts one tick, so that a closed bin still knows what was listed.
        if(is_open, (round(weight * length, 7) * {{ lm_ticks() }})::bigint, 1) as ticks
    from grid
    inner join weights using (group_key, weekday, hour)
)

select
    group_key,
    slot,
    bin_number,
    is_open,
    ticks,
    (sum(ticks) over so_far - ticks)::bigint as clock,
    sum(purchases) over so_far - purchases as purchases_before
from timed
window so_far as (partition by group_key order by slot rows unbounded preceding)
