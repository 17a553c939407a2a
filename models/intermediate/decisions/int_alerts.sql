{# One row per group, product and kind of alert, with the units that will find the shelf empty if nothing is done. #}
with today as (
    select * from {{ ref('int_today') }}
),

slots as (
    select * from {{ ref('int_slots') }}
),

stockouts as (
    select * from {{ ref('int_stockouts') }}
),

products as (
    select
        items.*,
        on_hand,
        coalesce(on_order, 0) as on_order,
        is_old,
        is_oversold,
        is_unbooked,
        was_just_empty,
        was_just_filled,
        arrived,
        -- A silence tells nothing while the store's sales are missing.
        if(group_id in (select group_id from {{ ref('stg_feed_gaps') }}), 0, if(daily_sales is null, out_of_stock_probability, 1))
            as out_of_stock_probability,
        daily_sales,
        due_at,
        {{ lm_days_between('today_at', 'due_at') }} as days_to_delivery,
        cover_days as cycle_days,
        demand / nullif(cover_days, 0) as daily_demand,
        chance_before,
        lost_before,
        slots.starts_at as last_sold_at,
        slot_days,
        history_slots - 1 - last_slot as silent_slots
    from {{ ref('int_stock_items') }} as items
    inner join (select group_id, product_id, due_at, cover_days from {{ ref('int_order_terms') }}) using (group_id, product_id)
    inner join {{ ref('int_order_levels') }} using (group_id, product_id)
    left join (select group_id, product_id, on_order from {{ ref('int_order_lines') }}) using (group_id, product_id)
    left join {{ ref('int_stock_on_hand') }} using (group_id, product_id)
    left join {{ ref('int_stock_now') }} using (group_id, product_id)
    left join {{ ref('int_unsold_stock') }} using (group_id, product_id)
    left join slots on slots.slot = last_slot
    cross join (select history_slots, slot_days, today_at from today)
),

-- Empty shelves are no news in a store that has been shut for a week, and still is.
shut as (
    select group_key
    from {{ ref('int_trading_slots') }}, today
    where slot between history_slots - ceil(7 / slot_days) and history_slots
    group by group_key
    having not bool_or(is_open)
),

logged_out as (
    select choice_key from stockouts where ended_at is null and not is_inferred
),

empty_shelves as (
    select
        group_id,
        product_id,
        if(on_hand > 0 and not is_old, 'phantom_stock', 'out_of_stock') as kind,
        case
            when was_just_filled then 0
            -- The shelves step saw the count run down, and knew of no delivery. Only a silence can tell now.
            when arrived > 0 and on_hand > 0 and logged_out.choice_key is null
                and coalesce(silent_slots, 0) * slot_days * daily_demand < 3 and daily_sales is null then 0
            when was_just_empty or logged_out.choice_key is not null then 1
            when is_being_withdrawn and coalesce(on_hand, 0) = 0 then 0
            else least(coalesce(out_of_stock_probability, 0), 0.99)
        end as chance,
        coalesce(daily_sales, daily_demand) as daily_units,
        -- Nobody reorders what the books say is there.
        chance * daily_units * if(kind = 'phantom_stock', cycle_days, greatest(days_to_delivery, 1)) as units
    from products
    anti join shut using (group_key)
    left join logged_out on logged_out.choice_key = products.choice_key and not is_long_tail
    where chance >= 0.5 and daily_units > 0 and range_state <> 'launch'
        -- Stock that has stopped selling is worth a look, unless the user has said why.
        and (unsold_because is null or (coalesce(still_sold_probability, 1) > 0 and kind = 'phantom_stock'))
),

running_out as (
    select group_id, product_id, 'running_out' as kind, 1 - chance_before as chance, lost_before as units, daily_demand as daily_units
    from products
    anti join empty_shelves using (group_id, product_id)
    where chance >= 0.5 and on_hand is not null and not is_old and not is_oversold and not is_unbooked
        and range_state <> 'launch'
),

overdue as (
    select
        group_id,
        product_id,
        'overdue_order' as kind,
        sum(quantity) as overdue_units,
        min(was_due_at) as was_due_at,
        bool_or(batches.kind = 'overdue') as is_counted_on,
        any_value(daily_demand) as daily_units,
        -- Without it, the shelf has only what is on hand until an order of today can come.
        least(overdue_units, greatest(daily_units * any_value(days_to_delivery) - coalesce(any_value(on_hand), 0), 0)) as units
    from {{ ref('int_stock_batches') }} as batches
    inner join products using (group_id, product_id)
    where batches.kind in ('overdue', 'given_up')
    group by group_id, product_id
),

repeats as (
    select choice_key, count(*) as times, bool_or(is_inferred) as is_inferred, {{ lm_round('sum(lost)') }} as lost
    from stockouts, today
    where started_at >= lately_at
    group by choice_key
    having count(*) >= 3
),

leaving as (
    select group_id, product_id as choice_id, share
    from {{ ref('int_second_choices') }}
    where split = 'full' and to_product_id is null
),

alerts as (
    select found.* exclude (units), units * coalesce(share, 1) as units_at_risk
    from (select * from empty_shelves union all by name select * from running_out union all by name select * from overdue) as found
    inner join (select group_id, product_id, counted_as as choice_id from {{ ref('int_product_labels') }}) using (group_id, product_id)
    left join leaving using (group_id, choice_id)
    union all by name
    select
        group_id,
        product_id,
        'repeated_stockouts' as kind,
        times,
        is_inferred,
        lost as lost_lately,
        lost * cycle_days / {{ lm_days_between('greatest(lately_at, first_sale_at)', 'today_at') }} as units_at_risk
    from repeats
    inner join products using (choice_key)
    cross join today
    where not is_long_tail and not is_being_withdrawn and daily_demand > 0
)

select alerts.*, title, price, due_at, on_hand, on_order, last_sold_at, silent_slots
from alerts
inner join products using (group_id, product_id)
