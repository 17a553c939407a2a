{# One row per group and product in the forecast. #}
with items as (
    select * from {{ ref('int_stock_items') }} where part_of_choice > 0
),

totals as (
    select * from {{ ref('int_horizon_totals') }}
),

seen as (
    select * from {{ ref('int_seen_prices') }}
),

effects as (
    select group_id, product_id, len(units) as regular_bins, lacks_costs from {{ ref('int_price_effects') }}
),

slips as (
    select group_id, product_id, price_slips from {{ lm_forecast_results('products') }}
),

best as (
    select * from {{ ref('int_best_prices') }}
),

products as (
    select
        items.group_id,
        items.product_id,
        title,
        is_long_tail,
        items.cost,
        if(is_long_tail, items.price, regular_price) as price,
        regular_units,
        regular_share,
        seen.* exclude (choice_key)
    from items
    inner join totals using (choice_key)
    left join seen on seen.choice_key = items.choice_key and not is_long_tail
),

judged as (
    select
        *,
        -- A gain that is at best a hundredth of the product's margin is not worth a new label.
        margin_gain_high <= 0.01 * regular_units * abs(price - cost) as is_best_already,
        case
            when price is null then 'no_price'
            when cost is null then 'no_cost'
            when is_long_tail then 'rare_product'
            when not coalesce(has_moved, false) then 'price_never_moved'
            when not has_moved_alone then 'only_with_promotion'
            when best_price is null then 'no_price_effect'
            when margin_gain_low <= 0 and not is_best_already then 'too_uncertain'
        end as reason,
        -- The plain answer is today's price. Ours stands unless a glance at the product's own sales would doubt it.
        case
            when reason is not null then null
            when price not between lowest_price / 1.5 and 1.5 * highest_price then format(
                'Its price is far from those of its last year, {} to {}, so no other can be judged against it.',
                {{ lm_say_price('lowest_price') }}, {{ lm_say_price('highest_price') }}
            )
            when is_best_already then null
            when best_price not between price / 2 and 2 * price then format(
                'The forecast favours {}, which is too far from today''s price to trust: check its past prices for another pack or unit.',
                {{ lm_say_price('best_price') }}
            )
            when best_units > 3 * (best_bin + 1) * regular_bins then format(
                'The forecast favours {}, but only by selling over three times as much as in its best bin of the last year.',
                {{ lm_say_price('best_price') }}
            )
        end as second_opinion,
        case
            when reason is not null then 'none'
            when is_best_already or second_opinion is not null then 'keep'
            when best_price > price then 'raise'
            else 'lower'
        end as advice
    from products
    left join effects using (group_id, product_id)
    left join best using (group_id, product_id)
    left join slips using (group_id, product_id)
)

select
    group_id,
    product_id,
    horizon_days as days,
    price,
    cost,
    if(has_moved_alone, lowest_price, null) as lowest_price,
    if(has_moved_alone, highest_price, null) as highest_price,
    advice,
    case advice when 'none' then null when 'keep' then price else best_price end as best_price,
    {%- for column in ['margin_gain', 'margin_gain_low', 'margin_gain_high', 'margin_from_others'] %}
    case advice when 'none' then null when 'keep' then 0 else {{ column }} end as {{ column }},
    {%- endfor %}
    reason,
    case
        when second_opinion is not null then format('Keep {} at {} for now. {}', title, {{ lm_say_price('price') }}, second_opinion)
        when advice = 'none' then format('No advice for {}: {}.', title, case reason
            when 'no_price' then 'the sales have no price for it'
            when 'no_cost' then 'its cost is not known, so add a cost column to the products file'
            when 'rare_product' then 'it is counted with the group''s rare products, so raise the var max_sparse_products or lower min_product_share to judge it'
            when 'price_never_moved' then 'its price has hardly moved in a year, so nothing shows how shoppers would react'
            when 'only_with_promotion' then 'its price has moved only with a display or another promotion, which may be what sold it'
            when 'no_price_effect' then 'the forecast has no price effect for it'
            else format('{} might earn more than {}, but might as well earn less', {{ lm_say_price('best_price') }}, {{ lm_say_price('price') }})
        end)
        when advice = 'keep' then format(
            'Keep {} at {}: no price from {} to {} earns clearly more.',
            title, {{ lm_say_price('price') }}, {{ lm_say_price('lowest_price') }}, {{ lm_say_price('highest_price') }}
        )
        else format(
            '{} {} from {} to {}: the group would earn about {} more margin ({} to {}) in {}.',
            if(advice = 'raise', 'Raise', 'Lower'), title, {{ lm_say_price('price') }}, {{ lm_say_price('best_price') }},
            {{ lm_say_money('margin_gain') }}, {{ lm_say_money('margin_gain_low') }}, {{ lm_say_money('margin_gain_high') }},
            {{ lm_say_days('horizon_days') }}
        )
    end as message,
    nullif(concat_ws(
        ' ',
        if(price < cost, 'It sells for less than its cost: check that both are for the same unit.', null),
        if(price_slips > 0, format(
            'In {} of its bins the price was far from those around it while sales were as usual, and was taken for a slip.', price_slips::integer
        ), null),
        if(advice = 'none' or second_opinion is not null, null, nullif(concat_ws(
            ' ',
            if(advice = 'lower' and best_price < lowest_lasting_price,
                'So low a price has only been seen in short promotions, and a lasting cut may sell less: try it in a few stores first.', null),
            if(if(advice = 'keep', price, best_price) >= highest_price, 'A higher price has not been tried in the last year, and may earn more still.', null),
            if(lacks_costs, 'Some of the group''s products have no cost, and are given its usual margin.', null),
            if(regular_share < 1, 'Bins with another planned price keep it.', null)
        ), ''))
    ), '') as caveat,
    second_opinion
from judged, (select horizon_days from {{ ref('int_today') }})
order by group_id, product_id
