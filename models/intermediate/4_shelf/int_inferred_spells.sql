{# One row per choice and inferred spell. #}
{%- set too_many = lm_too_many(lm_number('stockout_p_value', 0, 0.5)) -%}
{%- set max_days = lm_number('max_stockout_days', 0, 100000, whole=true) -%}

-- Look-ups are left joins so that they run in the order written. Joined to each other first, as
-- the optimiser may choose for inner joins, two of them would pair every slot with every other.
with stretches as (
    select
        *,
        row_number() over (order by choice_key, from_position)::integer as stretch
    from {{ ref('int_uncovered') }}
    inner join (select group_key, split, start_position, end_position from {{ ref('int_groups') }}) using (group_key)
    where from_position < end_position
),

-- Blocks of slots keep this join from comparing every sale with every stretch.
blocks as (
    select
        choice_key,
        stretch,
        if(from_position <= start_position, 0, ceil(from_position))::integer as from_slot,
        if(to_position >= end_position, ceil(end_position), floor(to_position))::integer as to_slot,
        unnest(range(from_slot // 256, to_slot // 256 + 1))::integer as block
    from stretches
),

sales as materialized (
    select
        sales.group_key,
        blocks.stretch,
        sales.slot,
        slots.clock,
        slots.ticks,
        sales.purchases,
        sales.first_at,
        sales.last_at
    from {{ ref('int_choice_sales') }} as sales
    inner join blocks
        on sales.choice_key = blocks.choice_key and sales.slot // 256 = blocks.block
        and sales.slot >= blocks.from_slot and sales.slot < blocks.to_slot
    inner join {{ ref('int_trading_slots') }} as slots on sales.group_key = slots.group_key and sales.slot = slots.slot
),

spans as materialized (
    select
        stretch,
        min(slot) as first_slot,
        max(slot) + 1 as end_slot,
        min(clock) as first_clock,
        max(clock + ticks) as end_clock,
        sum(purchases) as total_purchases,
        {{ lm_chance_rate('total_purchases * avg(ticks) / (end_clock - first_clock)', 'sum(ticks) / (end_clock - first_clock)') }}
            / avg(ticks) as rate,
        sum(ticks) < end_clock - first_clock - {{ lm_ticks() // 100 }} as has_silence
    from sales
    group by all
),

silences as (
    select
        group_key,
        stretch,
        slot + 1 as from_slot,
        lead(slot) over later as to_slot,
        clock + ticks as from_clock,
        lead(clock) over later as to_clock,
        ticks as ticks_before,
        lead(ticks) over later as ticks_after,
        last_at,
        lead(first_at) over later as next_at,
        greatest(purchases, lead(purchases) over later) as nearby_purchases
    from sales
    semi join (select stretch from spans where has_silence) using (stretch)
    window later as (partition by stretch order by slot)
    qualify to_clock - from_clock > {{ lm_ticks() // 100 }}
),

-- Less is due when the product was slow on either side of the silence, or its whole group was.
paced as (
    select
        silences.*,
        stretches.* exclude (group_key, stretch),
        end_slot - first_slot as span_slots,
        (span_end.purchases_before - span_start.purchases_before - total_purchases) / (end_clock - first_clock) as others_rate,
        least(
            rate,
            nearby_purchases / least(ticks_before, ticks_after),
            if(
                others_rate > rate / 2,
                rate / others_rate * (resumed.purchases_before - stopped.purchases_before) / (to_clock - from_clock),
                rate
            )
        ) as due_rate
    from silences
    inner join spans using (stretch)
    inner join stretches using (stretch)
    {%- for alias, slot in [('span_start', 'first_slot'), ('span_end', 'end_slot'), ('stopped', 'from_slot'), ('resumed', 'to_slot')] %}
    left join {{ ref('int_trading_slots') }} as {{ alias }}
        on {{ alias }}.group_key = silences.group_key and {{ alias }}.slot = {{ slot }}
    {%- endfor %}
    where rate * (to_clock - from_clock + ticks_before + ticks_after) > {{ too_many }}
),

-- Till lines also tell when, on the day before and the day after, the shelf was empty.
timed as (
    select
        paced.*,
        (to_slot - from_slot) * slot_microseconds / 86400000000 as days,
        case slot_unit when 'hour' then 24 when 'day' then 7 end as cycle,
        if(grain = 'time', greatest(0, from_slot - {{ lm_position('last_at', 'splits') }}), 0) as early,
        if(grain = 'time', greatest(0, {{ lm_position('next_at', 'splits') }} - to_slot), 0) as late,
        due_rate * ticks_before * early as due_before,
        due_rate * ticks_after * late as due_after
    from paced
    inner join {{ ref('int_splits') }} as splits using (split)
),

stockouts as (
    select
        group_key,
        choice_key,
        from_slot - if(due_before > 3, early * (1 - 1 / due_before), 0) as from_position,
        to_slot + if(due_after > 3, late * (1 - 1 / due_after), 0) as to_position,
        if(days > {{ max_days }}, 'unlisted', 'stockout') as kind
    from timed
    where due_rate * (to_clock - from_clock) + if(due_before > 3, due_before, 0) + if(due_after > 3, due_after, 0) > {{ too_many }}
    -- The same silence in most weeks (or days) is a habit, as of a paper that has no Sunday edition.
    qualify cycle is null
        or count(*) over (partition by stretch, from_slot % cycle, to_slot - from_slot) < greatest(4, 0.6 * span_slots / cycle)
),

-- The listing reaches back to the offer before, or to the start of the bin, unless too much was due by then.
edges as (
    select
        stretches.*,
        first_slot,
        end_slot,
        if(follows_offer, stretches.from_position, greatest(stretches.from_position, first_bin.from_position)) as earliest,
        if(
            precedes_offer and stretches.to_position <= end_position,
            stretches.to_position,
            least(stretches.to_position, last_bin.to_position)
        ) as latest,
        total_purchases / (end_slot - first_slot) as slot_rate,
        last_slot.starts_at as last_sold_at
    from stretches
    inner join spans using (stretch)
    inner join {{ ref('int_slots') }} as opening_slot on opening_slot.slot = first_slot
    inner join {{ ref('int_slots') }} as last_slot on last_slot.slot = end_slot - 1
    left join {{ ref('int_group_bins') }} as first_bin
        on first_bin.group_key = stretches.group_key and first_bin.bin_number = opening_slot.bin_number
    left join {{ ref('int_group_bins') }} as last_bin
        on last_bin.group_key = stretches.group_key and last_bin.bin_number = last_slot.bin_number
),

listings as (
    select
        edges.group_key,
        choice_key,
        if(
            rate * (first_clock - ({{ lm_clock('earliest', 'opening') }})) > {{ lm_too_many() }},
            edges.first_slot,
            earliest
        ) as from_position,
        if(
            rate * ({{ lm_clock('latest', 'closing') }} - end_clock) > {{ lm_too_many() }},
            edges.end_slot,
            latest
        ) as to_position,
        'listed' as kind,
        edges.to_position >= end_position and (
            rate * (today.clock - end_clock) <= {{ lm_too_many() }} and last_sold_at >= today_slot.starts_at - to_days({{ max_days }})
            or last_sold_at >= today_slot.starts_at - {{ lm_days('withdrawn_after_days') }}
            or edges.end_slot >= today.slot
        ) as is_current
    from edges
    inner join spans using (stretch)
    inner join {{ ref('int_slots') }} as today_slot on today_slot.slot = ceil(end_position)::integer
    {%- for alias, slot in [('opening', 'floor(earliest)::integer'), ('closing', 'floor(latest)::integer'), ('today', 'ceil(end_position)::integer')] %}
    left join {{ ref('int_trading_slots') }} as {{ alias }}
        on {{ alias }}.group_key = edges.group_key and {{ alias }}.slot = {{ slot }}
    {%- endfor %}
)

select * from listings
union all by name
select * from stockouts
