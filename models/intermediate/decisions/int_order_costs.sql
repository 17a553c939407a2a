{# One row per group and product: what it is ordered for, and what a unit short, held or wasted costs. #}
{{ config(materialized='view') }}

{#- A launch's level is a guess that its first days will correct. Covering all but the top 5% of that takes four times its demand. #}
{%- set launch_service_level = 0.8 %}

with today as (
    select * from {{ ref('int_today') }}
),

substitutes as (
    select group_id, product_id, kept_share, others_margin from {{ ref('int_drops') }}
),

priced as (
    select
        group_id,
        product_id,
        cost,
        -- A substitute earns back no more than was lost: else each product would leave its shoppers to the others.
        coalesce(
            given_shortage_cost,
            price - cost - coalesce(kept_share * least(greatest(others_margin, 0), price - cost), 0)
        ) as shortage_cost,
        own_service_level is null and range_state = 'launch' and last_slot is null as is_first_order,
        own_service_level is null and (order_for = 'profit' or order_for = 'auto' and shelf_life_days is not null)
            -- Only waste holds back an order for profit.
            and not (is_first_order and coalesce(shelf_life_days > 2 * cover_days, true)) as wants_profit,
        coalesce(wants_profit and cost is not null and shortage_cost > 0, false) as is_for_profit,
        coalesce(own_service_level, least(service_level, if(is_first_order, {{ launch_service_level }}, 1))) as service_level,
        holding_rate
    from (select group_id, product_id, price, cost, range_state, last_slot from {{ ref('int_stock_items') }})
    inner join {{ ref('int_order_terms') }} using (group_id, product_id)
    left join substitutes using (group_id, product_id)
    cross join (select given_shortage_cost, order_for, service_level, holding_rate from today)
)

select
    group_id,
    product_id,
    if(is_for_profit, null, service_level) as service_level,
    wants_profit and not is_for_profit as lacks_margin,
    if(shortage_cost > 0, {{ lm_round('shortage_cost', 6) }}, null) as shortage_cost,
    -- Without a cost, only the products' proportions matter, and each unit counts as 1.
    coalesce(cost, 1) * holding_rate / 365 as holding_cost,
    coalesce(cost, 1) as waste_cost
from priced
