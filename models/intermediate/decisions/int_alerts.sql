{# One row per group, product and kind of alert, with the units that will find the shelf empty if nothing is done. #}
with today as (
    select * from {{ ref('int_today') }}
),

slots as (
    select * from {{ ref('int_slots') }}
),

stockouts as (
    select * from {{ lm_shelf_results('stockouts') }}
),

products as (
    select
        items.*,
        on_hand,
        on_order,
        is_old,
        is_oversold,
        is_unbooked,
        was_just_empty,
        was_just_filled,
        if(daily_sales is null, out_of_stock_probability, 1) as out_of_stock_probability,
        daily_sales,
        days as cycle_days,
        demand / nullif(days, 0) as daily_demand,
        slots.starts_at as last_sold_at,
        history_slots - 1 - last_slot as silent_slots
    from {{ ref('int_stock_items') }} as items
    inner join (select * from {{ ref('int_cover_demand') }} where cover = 'cycle') using (group_id, product_id)
    left join {{ ref('int_stock_on_hand') }} using (group_id, product_id)
    left join {{ ref('int_stock_now') }} using (group_id, product_id)
    left join {{ ref('int_unsold_stock') }} using (group_id, product_id)
    left join slots on slots.slot = last_slot
    cross join (select history_slots from today)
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
            when was_just_empty or logged_out.choice_key is not null then 1
            when is_being_withdrawn and coalesce(on_hand, 0) = 0 then 0
            else least(coalesce(out_of_stock_probability, 0), 0.99)
        end as chance,
        coalesce(daily_sales, daily_demand) as daily_units,
        -- Nobody reorders what the books say is there.
        chance * daily_units * if(kind = 'phantom_stock', cycle_days, greatest(lead_time_days, 1)) as units
    from products
    left join logged_out on logged_out.choice_key = products.choice_key and not is_long_tail
    where chance >= 0.5 and daily_units > 0
),

running_out as (
    select group_id, product_id, 'running_out' as kind, 1 - chance_at_stock as chance, shortage as units, daily_demand as daily_units
    from (select * from {{ ref('int_order_levels') }} where cover = 'lead')
    inner join products using (group_id, product_id)
    anti join empty_shelves using (group_id, product_id)
    where chance >= 0.5 and not is_old and not is_oversold and not is_unbooked
),

repeats as (
    select choice_key, count(*) as times, {{ lm_round('sum(lost)') }} as lost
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
    select group_id, product_id, kind, chance, daily_units, units * coalesce(share, 1) as units_at_risk
    from (select * from empty_shelves union all by name select * from running_out)
    inner join (select group_id, product_id, counted_as as choice_id from {{ ref('int_product_labels') }}) using (group_id, product_id)
    left join leaving using (group_id, choice_id)
    union all by name
    select
        group_id,
        product_id,
        'repeated_stockouts' as kind,
        times,
        lost as lost_lately,
        lost * cycle_days / {{ lm_days_between('greatest(lately_at, first_sale_at)', 'today_at') }} as units_at_risk
    from repeats
    inner join products using (choice_key)
    cross join today
    where not is_long_tail and not is_being_withdrawn and daily_demand > 0
)

select alerts.*, title, price, lead_time_days, on_hand, on_order, last_sold_at, silent_slots
from alerts
inner join products using (group_id, product_id)
