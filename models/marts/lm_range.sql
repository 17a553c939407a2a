{# One row per group and product in the forecast. #}
with drops as (
    select * from {{ ref('int_drops') }}
),

losses as (
    select * from {{ ref('int_drop_losses') }}
),

items as (
    select group_id, product_id, title, is_long_tail from {{ ref('int_stock_items') }}
)

select
    group_id,
    product_id,
    horizon_days as days,
    demand as expected_sales,
    round(demand * price, 6) as expected_revenue,
    kept_share,
    to_product_id,
    losses.* exclude (group_id, product_id),
    format(
        'Dropping {} would {} in {}; {}.',
        title,
        case
            when lost_margin is not null then {{ lm_say_loss('lost_margin', 'of margin') }}
            when lost_revenue is not null then {{ lm_say_loss('lost_revenue', 'of revenue') }}
            else {{ lm_say_loss('lost_sales', 'units', is_money=false) }}
        end,
        {{ lm_say_days('horizon_days') }},
        if(
            has_others,
            'about ' || {{ lm_say_percent('kept_share') }} || ' of its sales would move to other products',
            'its buyers have nothing else to turn to'
        )
    ) as message,
    nullif(concat_ws(
        ' ',
        case
            when price is null then 'It has no price, so the loss is in units only.'
            when margin is null then 'It has no cost, so the margin is not known.'
            when lacks_costs then 'Some second choices have no cost, and are given the group''s usual margin.'
        end,
        if(price is not null and lacks_prices, 'Some second choices have no price, and are given the group''s usual one.', null),
        if(has_others and kept_sd > 0.15, 'Too few stock-outs show who switches, so that share is mostly assumed.', null),
        if(is_long_tail, 'It is treated as a typical one of the group''s rare products.', null)
    ), '') as caveat
from drops
inner join losses using (group_id, product_id)
inner join items using (group_id, product_id)
cross join (select horizon_days from {{ ref('int_today') }})
order by group_id, product_id
