{# One row per group and product. #}
with items as (
    select * from {{ ref('int_stock_items') }}
),

demand as (
    select * exclude (is_counted, recent_dispersion) from {{ ref('int_cover_demand') }} where cover = 'cycle'
),

levels as (
    select * from {{ ref('int_order_levels') }} where cover = 'cycle'
),

stock as (
    select * from {{ ref('int_stock_on_hand') }}
),

today as (
    select * from {{ ref('int_today') }}
),

shelves as (
    select * from {{ ref('int_stock_now') }}
),

needs as (
    select
        group_id,
        product_id,
        items.* exclude (group_id, product_id),
        stock.* exclude (group_id, product_id),
        demand,
        days,
        days_beyond,
        is_extrapolated,
        case
            when has_plain_forecast and demand > 0
                then 'The model was far from recent sales for no known reason, so a plain estimate from those is used.'
            when is_plain = 1
                then 'The model''s level was out of line with the demand expected, so the spread of recent sales is used.'
        end as held_because,
        chance_at_level,
        promotion_cover,
        promotion_outlook,
        out_of_stock_probability,
        coalesce(level, 0) as order_up_to,
        coalesce(pack_size, if(is_counted, 1, 0.01)) as step,
        if(
            on_hand is null,
            null,
            round(step * ceil(round(greatest(order_up_to - on_hand - on_order, 0) / step, 6)), 6)
        ) as order_quantity
    from items
    inner join demand using (group_id, product_id)
    left join levels using (group_id, product_id)
    left join stock using (group_id, product_id)
    left join shelves using (group_id, product_id)
)

select
    group_id,
    product_id,
    order_up_to,
    order_quantity,
    round(on_hand * days / nullif(demand, 0), 2) as days_of_cover,
    on_hand,
    if(on_hand is null, null, on_order) as on_order,
    counted_at,
    pack_size,
    lead_time_days,
    review_days,
    service_level,
    demand as expected_demand,
    round(days_beyond, 6) as days_beyond_forecast,
    chance_at_level as chance_of_lasting,
    round(order_quantity * cost, 6) as order_cost,
    round(demand * price, 6) as expected_revenue,
    case
        when demand = 0 then format(
            'Do not order {}: no demand is expected in the next {}, as it has stopped selling or the shop is closed.',
            title, {{ lm_say_days('days') }}
        )
        when order_quantity is null then format(
            'Bring the stock of {}, on hand and on order, up to {}: about {} will be wanted in the next {}.',
            title, {{ lm_say_amount('order_up_to') }}, {{ lm_say_number('demand') }}, {{ lm_say_days('days') }}
        )
        else format(
            '{} {}: you have {}{}, and need {} for the next {}.',
            case
                when order_quantity = 0 then 'No order is needed for'
                when pack_size <> 1 then format(
                    'Order {} ({} {} of {}) of', {{ lm_say_amount('order_quantity') }}, {{ lm_say_amount('order_quantity / pack_size') }},
                    if(order_quantity = pack_size, 'pack', 'packs'), {{ lm_say_amount('pack_size') }}
                )
                else format('Order {} of', {{ lm_say_amount('order_quantity') }})
            end,
            title,
            {{ lm_say_number('on_hand') }},
            if(on_order > 0, ' with ' || {{ lm_say_number('on_order') }} || ' on order', ''),
            {{ lm_say_amount('order_up_to') }},
            {{ lm_say_days('days') }}
        )
    end as message,
    if(demand = 0, null, nullif(concat_ws(
        ' ',
        held_because,
        case
            when counted_at is null then 'There is no stock count, so take what you have off the level yourself.'
            when on_hand is null then format(
                'The last count, on {}, is too old to use: count it again.', {{ lm_say_date('counted_at') }}
            )
            when is_unbooked
                then 'It has sold more than the books ever held, so they are wrong and the stock is taken as 0: count it before you order.'
            when is_oversold and on_order = 0
                then 'More has sold since the last count than it found, so the stock is taken as 0: count it.'
            when is_old then format(
                'The last count was on {}: sales since are taken off, but deliveries since are not known.',
                {{ lm_say_date('counted_at') }}
            )
            when age_days < -greatest(review_days, slot_days)
                then 'The count is much newer than the sales, at whose end the forecast starts: add newer sales.'
        end,
        if(on_hand is not null and arrived > 0, 'What was on order at the count is taken to have arrived.', null),
        if(on_hand is not null and is_shared, 'The count names no store, and is used for every store.', null),
        if(on_hand > 0 and out_of_stock_probability >= 0.5 and not was_just_filled, 'It has stopped selling, so the count may be wrong.', null),
        if({{ lm_days_between('first_sale_at', 'today_at') }} < days, 'The sales cover fewer days than the stock must last, so this is a rough guess.', null),
        if(is_long_tail, 'It is forecast as its recent share of the group''s rare products.', null),
        if(is_being_withdrawn, 'Most stores have stopped selling it: check that it is still in the range.', null),
        if(days_beyond > if(horizon_days < 7, 0, days / 7), format(
            'The forecast stops {} short, so {}: raise the var horizon.',
            {{ lm_say_days('days_beyond') }},
            if(horizon_days < 7, 'recent demand stands in', 'its last weeks are repeated')
        ), null),
        case
            when promotion_outlook > 1.2 then 'A promotion seems likely, and is allowed for: add the plan as offers.'
            when promotion_cover > 0.2 then 'It allows for unplanned promotions: with a plan of them, it could be lower.'
        end,
        if(is_extrapolated, 'The forecast is for an offer unlike any seen so far.', null)
    ), '')) as caveat,
    held_because as second_opinion
from needs, today
order by group_id, product_id
