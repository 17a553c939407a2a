{# One row per group and product with too much stock. #}
with excess as (
    select *, round(excess_units * coalesce(cost, price), 6) as excess_value from {{ ref('int_excess_stock') }}
),

-- The store that will miss most sales before its delivery, or else the one that needs the largest order.
short as (
    select distinct on (excess.group_id, excess.product_id)
        excess.group_id,
        excess.product_id,
        orders.group_id as short_group_id,
        coalesce(orders.store, orders.group_id) as short_store,
        coalesce(store_name, orders.group_id) as short_name,
        round(coalesce(planned_quantity, 0) + lost_before_delivery, 2) as short_units
    from excess
    inner join {{ ref('lm_orders') }} as orders
        on orders.product_id = excess.product_id and orders.group_id <> excess.group_id
            and coalesce(orders.store <> excess.store, true)
    inner join {{ ref('int_group_labels') }} as groups on groups.group_id = orders.group_id
    anti join excess as also on also.group_id = orders.group_id and also.product_id = orders.product_id
    where excess.on_hand > 0 and (lost_before_delivery >= 0.5 or planned_quantity > 0)
    order by round(lost_before_delivery) desc, planned_quantity desc, orders.group_id
)

select
    group_id,
    product_id,
    excess_units,
    excess_value,
    format(
        case kind
            when 'dead' then '{0} is not expected to sell: you have {1}{3}.'
            when 'expiring' then 'About {2} of {0} will expire unsold{3}: you have {1}, and it sells about {4}.'
            else 'About {2} of {0} will not sell within {5}{3}: you have {1}, and it sells about {4}.'
        end,
        title,
        {{ lm_say_number('on_hand') }} || if(on_order > 0, ' with ' || {{ lm_say_number('on_order') }} || ' on order', ''),
        {{ lm_say_number('excess_units') }},
        coalesce(', worth ' || {{ lm_say_money('excess_value') }} || if(cost is null, ' at its price', ''), ''),
        if(daily_demand < 1, {{ lm_say_number('7 * daily_demand') }} || ' a week', {{ lm_say_number('daily_demand') }} || ' a day'),
        {{ lm_say_days('overstock_days') }}
    ) || if(
        short_name is null, '', format(' {} is short of it, and could use about {}.', short_name, {{ lm_say_number('least(short_units, excess_units, on_hand)') }})
    ) as message,
    store,
    kind,
    on_hand,
    on_order,
    round(on_hand / nullif(daily_demand, 0), 1) as days_of_cover,
    short_store,
    short_group_id
from excess
left join short using (group_id, product_id)
order by excess_value desc nulls last, excess_units desc, group_id, product_id
