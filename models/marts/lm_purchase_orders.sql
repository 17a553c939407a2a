{# One row per supplier, store and order date. #}
with orders as (
    select
        orders.supplier_id,
        store,
        orders.order_at,
        min(supplier_name) as supplier_name,
        coalesce(max(orders.due_at) filter (planned_quantity > 0), max(orders.due_at)) as due_at,
        count_if(order_quantity > 0)::bigint as lines,
        round(coalesce(fsum(order_quantity), 0), 6) as units,
        if(lines = 0, 0, round(fsum(order_cost) filter (order_quantity > 0), 6)) as value,
        max(min_order_value) as min_order_value,
        max(min_order_units) as min_order_units,
        bool_or(is_due) as is_due,
        min(next_order_at) as next_order_at,
        fsum(planned_quantity) as planned_units,
        count_if(order_quantity > 0 and order_cost is null) as uncosted,
        count_if(order_quantity is null and order_up_to > 0) as uncounted,
        min(outcome) as outcome,
        bool_and(is_proved) as is_proved,
        bool_and(shortage_cost is not null) filter (outcome is not null and demand_after_delivery > 0) as has_money,
        min(cost_of_waiting) as cost_of_waiting,
        min(cost_of_topping_up) as cost_of_topping_up,
        fsum(top_ups.quantity - own_quantity) as added_units,
        count_if(top_ups.quantity > own_quantity) as added_lines,
        fsum(own_quantity) as own_units
    from {{ ref('lm_orders') }} as orders
    inner join {{ ref('int_order_terms') }} using (group_id, product_id)
    left join {{ ref('int_top_ups') }} as top_ups using (group_id, product_id)
    left join (select group_id, product_id, shortage_cost from {{ ref('int_short_orders') }}) using (group_id, product_id)
    group by orders.supplier_id, store, orders.order_at
),

worded as (
    select
        orders.*,
        coalesce(supplier_name, 'no named supplier') || coalesce(' for ' || store_name, '') as title,
        concat_ws(
            ' and ', {{ lm_say_money('min_order_value') }}, if(min_order_units is null, null, {{ lm_say_amount('min_order_units') }} || ' units')
        ) as minimum,
        if(has_money, format(
            ': waiting would cost about {} in lost sales, and topping up {} in holding and waste',
            {{ lm_say_money('greatest(cost_of_waiting, 0)') }}, {{ lm_say_money('greatest(cost_of_topping_up, 0)') }}
        ), if(outcome = 'waits', ': the extra stock would cost more than the sales at risk', ': waiting would lose more than the extra stock costs')) as why
    from orders
    left join (select store, min(store_name) as store_name from {{ ref('int_group_labels') }} group by store) using (store)
    where planned_units > 0 or outcome is not null
)

select
    supplier_id,
    store,
    order_at,
    due_at,
    lines,
    units,
    value,
    concat_ws(
        ' ',
        case
            when not is_due then format(
                'The next order from {} is on {}: expect about {} units.', title, {{ lm_say_day('order_at') }}, {{ lm_say_number('planned_units') }}
            )
            when lines = 0 then format(
                'Wait until {} to order from {}. The {} units that are needed are below its minimum of {}{}.',
                {{ lm_say_day('next_order_at') }}, title, {{ lm_say_amount('own_units') }}, minimum,
                if(outcome = 'waits', why, ', and what will sell and fit cannot make up the rest')
            )
            else format(
                'Order {} {} on {} {} from {}{}, due on {}.',
                {{ lm_say_amount('units') }}, if(units = 1, 'unit', 'units'), {{ lm_say_amount('lines') }}, if(lines = 1, 'line', 'lines'), title,
                coalesce(', worth ' || {{ lm_say_money('value', cents_below=1000) }}, ''), {{ lm_say_day('due_at') }}
            )
        end,
        case
            when outcome in ('topped_up', 'topped_up_for_override') then format(
                '{} units on {} {} are added to reach its minimum of {}{}.',
                {{ lm_say_amount('added_units') }}, added_lines, if(added_lines = 1, 'line', 'lines'), minimum,
                if(outcome = 'topped_up', why, ', so that your own quantity can be sent')
            )
            when outcome = 'stays_short' then format(
                'It holds your own quantity, and stays below the minimum of {}: what will sell and fit cannot make up the rest.', minimum
            )
        end,
        if(not is_proved, 'CBC gave no answer, so the packs were taken in order of worth.', null),
        if(uncosted > 0 and coalesce(value, min_order_value) is not null, format(
            'The value leaves out {} with no cost{}.',
            if(uncosted = 1, '1 line', {{ lm_say_amount('uncosted') }} || ' lines'), if(min_order_value is null, '', ', so check the minimum yourself')
        ), null),
        if(uncounted > 0, format(
            'It leaves out {} with no stock count.', if(uncounted = 1, '1 product', {{ lm_say_amount('uncounted') }} || ' products')
        ), null)
    ) as message,
    supplier_name,
    case
        when not is_due then 'not_due'
        when lines = 0 then 'waits'
        when starts_with(outcome, 'topped_up') then 'topped_up'
        else 'ready'
    end as status,
    min_order_value,
    min_order_units
from worded
order by order_at, supplier_id, store
