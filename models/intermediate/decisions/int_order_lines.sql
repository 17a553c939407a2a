{# One row per group and product: its order before any supplier's minimum, and the guesses behind it. #}
with today as (
    select today_at, first_sale_at, slot_days from {{ ref('int_today') }}
),

items as (
    select * exclude (lead_time_days, days_ahead) from {{ ref('int_stock_items') }}
),

days as (
    select group_id, product_id, forecast_days, is_extrapolated, has_plain_forecast, override_note as demand_note, own_demand is not null as has_factor
    from {{ ref('int_daily_demand') }}
),

batches as (
    select
        group_id,
        product_id,
        {{ lm_round("sum(quantity) filter (kind in ('open_order', 'overdue', 'undated'))", 6) }} as on_order,
        {%- for kind in ['overdue', 'given_up', 'age_inferred'] %}
        sum(quantity) filter (kind = '{{ kind }}') as {{ kind }},
        {%- endfor %}
    from {{ ref('int_stock_batches') }}
    group by all
),

feeds as (
    select * from {{ ref('stg_feed_caveats') }}
),

-- Where prices have never moved, nothing shows what a new one would do.
unheeded_prices as (
    select distinct group_id, product_id, true as has_unheeded_price
    from {{ lm_forecast_results('scenarios', beyond_horizon=true) }}
    inner join {{ lm_forecast_results('products') }} using (group_id, product_id)
    where scenario = 'baseline' and is_extrapolated and price_slope = 0 and price not between 0.99 * lowest_price and 1.01 * highest_price
),

lines as (
    select
        *,
        greatest(cover_days - forecast_days, 0) as days_beyond,
        case
            when has_plain_forecast and demand > 0
                then 'The model was far from recent sales for no known reason, so a plain estimate from those is used.'
            when is_plain
                then 'The model''s level was out of line with the demand expected, so the spread of recent sales is used.'
        end as second_opinion
    from items
    inner join {{ ref('int_order_terms') }} using (group_id, product_id)
    inner join {{ ref('int_order_costs') }} using (group_id, product_id)
    inner join (select * exclude (options) from {{ ref('int_order_levels') }}) using (group_id, product_id)
    inner join days using (group_id, product_id)
    left join {{ ref('int_stock_on_hand') }} using (group_id, product_id)
    left join batches using (group_id, product_id)
    left join unheeded_prices using (group_id, product_id)
    left join (select group_id, product_id, out_of_stock_probability from {{ ref('int_stock_now') }}) using (group_id, product_id)
    left join (select group_id, caveat as group_caveat from feeds where product_id is null) using (group_id)
    left join (select group_id, product_id, caveat as product_caveat from feeds) using (group_id, product_id)
    cross join today
)

select
    group_id,
    product_id,
    title,
    store,
    price,
    cost,
    pack_size,
    is_counted,
    on_hand,
    coalesce(on_order, 0 * on_hand) as on_order,
    counted_at,
    service_level,
    days_beyond,
    second_opinion,
    range_state,
    still_sold_probability,
    unsold_because,
    nullif(concat_ws(
        ' ',
        group_caveat,
        product_caveat,
        question,
        if(demand = 0, null, nullif(concat_ws(
            ' ',
            second_opinion,
            case
                when on_hand is null and quantity is not null then if(
                    fixed_quantity is null, 'There is no usable stock count, but what you have will not keep until this delivery.', null
                )
                when counted_at is null then 'There is no stock count, so take what you have off the level yourself.'
                when on_hand is null then format(
                    'The last count, on {}, is too old to use: count it again.', {{ lm_say_date('counted_at') }}
                )
                when is_unbooked
                    then 'It has sold more than the books ever held, so they are wrong and the stock is taken as 0: count it before you order.'
                when is_oversold and undated_on_order = 0
                    then 'More has sold since the last count than it found, so the stock is taken as 0: count it.'
                when is_old then format(
                    'The last count was on {}: sales since are taken off, but deliveries since are not known.',
                    {{ lm_say_date('counted_at') }}
                )
                when age_days < -greatest(review_days, slot_days)
                    then 'The count is much newer than the sales, at whose end the forecast starts: add newer sales.'
            end,
            if(on_hand is not null and arrived > 0, 'What was due since the count is taken to have arrived.', null),
            if(on_hand is not null and is_shared, 'The count names no store, and is used for every store.', null),
            if(inherited > 0, format('The stock includes {} of the product that it replaces.', {{ lm_say_number('inherited') }}), null),
            if(expired > 0, format('{} that were counted have expired, and are left out.', {{ lm_say_number('expired') }}), null),
            if(overdue > 0, format('An order of {} is overdue, and is still counted on.', {{ lm_say_number('overdue') }}), null),
            if(given_up > 0, format('An order of {} is long overdue, and is no longer counted on.', {{ lm_say_number('given_up') }}), null),
            -- A guess of the age is worth a word only where some of the stock could expire.
            if(
                age_inferred > 0 and shelf_life_days < 2 * (cover_days + on_hand * cover_days / demand),
                'The age of the stock is inferred from its deliveries: add expires_at to the counts.',
                null
            ),
            if(shelf_life_days < review_days, format(
                'It keeps for {}, and the next delivery is {} after this one: order it more often.',
                {{ lm_say_days('shelf_life_days') }}, {{ lm_say_days('review_days') }}
            ), null),
            if(lacks_margin, 'It is ordered to the service level, since ordering for profit needs a cost and a price above it.', null),
            supplier_caveat,
            if(has_factor, 'Your demand_factor is applied' || coalesce(': ' || rtrim(demand_note, '.'), '') || '.', null),
            if(on_hand > 0 and out_of_stock_probability >= 0.5 and not was_just_filled and arrived = 0, 'It has stopped selling, so the count may be wrong.', null),
            if({{ lm_days_between('first_sale_at', 'today_at') }} < cover_days, 'The sales cover fewer days than the stock must last, so this is a rough guess.', null),
            if(is_long_tail, 'It is forecast as its recent share of the group''s rare products.', null),
            if(is_being_withdrawn, 'Most stores have stopped selling it: check that it is still listed.', null),
            if(days_beyond > cover_days / 7, format(
                'The forecast stops {} short, so its last week is repeated.', {{ lm_say_days('days_beyond') }}
            ), null),
            case
                when promotion_outlook > 1.2 then 'A promotion seems likely, and is allowed for: add the plan as offers.'
                when promotion_cover > 0.2 then 'It allows for unplanned promotions: with a plan of them, it could be lower.'
            end,
            case
                when not is_extrapolated or range_state = 'launch' then null
                when has_unheeded_price and not has_factor
                    then 'The planned price is not allowed for, as no past price shows what it would do: give a demand_factor in the overrides.'
                else 'The forecast is for an offer unlike any seen so far.'
            end
        ), ''))
    ), '') as caveat
from lines
