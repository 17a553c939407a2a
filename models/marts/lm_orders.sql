{# One row per group and product. #}
with lines as (
    select
        group_id,
        product_id,
        lines.* exclude (group_id, product_id),
        terms.* exclude (group_id, product_id),
        levels.* exclude (group_id, product_id, options, quantity, lost, waste, chance, limited_by),
        levels.quantity as own_quantity,
        {%- for column in ['quantity', 'lost', 'waste', 'chance'] %}
        coalesce(top_ups.{{ column }}, levels.{{ column }}) as {{ column }},
        {%- endfor %}
        if(top_ups.quantity <> levels.quantity, 'supplier_minimum', limited_by) as limited_by
    from {{ ref('int_order_lines') }} as lines
    inner join {{ ref('int_order_terms') }} as terms using (group_id, product_id)
    inner join {{ ref('int_order_levels') }} as levels using (group_id, product_id)
    left join {{ ref('int_top_ups') }} as top_ups using (group_id, product_id)
),

worded as (
    select
        *,
        {{ lm_say_amount('quantity') }} || if(pack_size <> 1 and limited_by is distinct from 'override', format(
            ' ({} {} of {})', {{ lm_say_amount('quantity / pack_size') }}, if(quantity = pack_size, 'pack', 'packs'), {{ lm_say_amount('pack_size') }}
        ), '') as amount,
        if(on_hand is null, '', format(
            'you have {}{}, {} will be left {}, and ',
            {{ lm_say_number('on_hand') }},
            if(on_order > 0, ' with ' || {{ lm_say_number('on_order') }} || ' on order', ''),
            if(left_before < 0.05, 'none', 'about ' || {{ lm_say_number('left_before') }}),
            if(quantity > 0, 'when it comes on ', 'on ') || {{ lm_say_day('due_at') }}
        )) || format(
            'about {} will be wanted in the {} from {}.',
            {{ lm_say_number('served_demand') }}, {{ lm_say_days('review_days') }}, if(on_hand is null, {{ lm_say_day('due_at') }}, 'then')
        ) as grounds,
        case limited_by
            when 'override' then ' The quantity is your own' || coalesce(': ' || rtrim(override_note, '.'), '') || '.'
            when 'min_order_quantity' then format(
                ' It needs {}, and no fewer than {} can be ordered.', {{ lm_say_amount('needed') }}, {{ lm_say_amount('min_order_quantity') }}
            )
            when 'min_stock' then format(' That keeps {} on display.', {{ lm_say_amount('min_stock') }})
            when 'max_stock' then format(' There is room for no more than {} in all.', {{ lm_say_amount('max_stock') }})
            when 'supplier_minimum' then if(
                quantity > own_quantity,
                format(' {} of them are there to reach the supplier''s minimum.', {{ lm_say_amount('quantity - own_quantity') }}),
                format(' It needs {}, but the whole order is too far below the supplier''s minimum.', {{ lm_say_amount('own_quantity') }})
            )
            else ''
        end as limit_said
    from lines
)

select
    group_id,
    product_id,
    level as order_up_to,
    quantity * is_due::integer as order_quantity,
    round(on_hand * cover_days / nullif(demand, 0), 2) as days_of_cover,
    on_hand,
    on_order,
    counted_at,
    pack_size,
    lead_time_days,
    review_days,
    service_level,
    demand as expected_demand,
    round(days_beyond, 6) as days_beyond_forecast,
    if(demand > 0, coalesce(chance, chance_at_level), null) as chance_of_lasting,
    round(order_quantity * cost, 6) as order_cost,
    round(demand * price, 6) as expected_revenue,
    case
        when unsold_because is not null and coalesce(quantity, 0) = 0 then format('Do not order {}: {}.', title, unsold_because)
        when demand = 0 and coalesce(quantity, 0) = 0 then format(
            'Do not order {}: no demand is expected in the next {}, as it is not on sale then or the shop is closed.',
            title, {{ lm_say_days('cover_days') }}
        )
        when quantity is null then format(
            '{} the stock of {}, on hand and on order, up to {}: about {} will be wanted in the next {}.',
            if(is_due, 'Bring', 'On ' || {{ lm_say_day('order_at') }} || ', bring'),
            title, {{ lm_say_amount('level') }}, {{ lm_say_number('demand') }}, {{ lm_say_days('cover_days') }}
        )
        when not is_due then format(
            'The next order day for {} is {}. {}: {}',
            title, {{ lm_say_day('order_at') }}, if(quantity > 0, 'Expect to order ' || amount, 'Expect to order none'), grounds
        ) || limit_said
        when quantity > 0 then format('Order {} of {}: {}', amount, title, grounds) || limit_said
        when limit_said <> '' then format('Do not order {} today: {}', title, grounds) || limit_said
        else format('No order is needed for {}: {}', title, grounds)
    end as message,
    caveat,
    second_opinion,
    store,
    supplier_id,
    order_at,
    due_at,
    next_due_at,
    if(service_level is null, 'profit', 'service') as order_for,
    quantity as planned_quantity,
    limited_by,
    left_before as stock_at_delivery,
    served_demand as demand_after_delivery,
    lost_before as lost_before_delivery,
    lost as expected_lost_sales,
    waste as expected_waste,
    range_state,
    still_sold_probability
from worded
order by group_id, product_id
