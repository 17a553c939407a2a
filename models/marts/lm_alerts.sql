{# One row per thing to look at today. #}
with alerts as (
    select
        *,
        round(units_at_risk * price, 6) as revenue_at_risk,
        if(slot_days > 1, 'the ' || if(slot_days = 7, 'week', 'period') || ' of ', '') || {{ lm_say_date('last_sold_at') }} as last_sold,
        'about ' || if(
            daily_units < 1,
            {{ lm_say_number('7 * daily_units') }} || ' a week',
            {{ lm_say_number('daily_units') }} || ' a day'
        ) as pace
    from {{ ref('int_alerts') }}, (select slot_days, lately_at, first_sale_at from {{ ref('int_today') }})
)

select
    group_id,
    product_id,
    kind,
    revenue_at_risk,
    case kind
        when 'out_of_stock' then format(
            'Refill {}: it is {}, and {} are wanted.',
            title,
            if(chance = 1, 'out of stock', 'probably out of stock (' || {{ lm_say_percent('chance') }} || ' likely)')
                || if(silent_slots * slot_days >= 1, ', with no sale since ' || last_sold, ''),
            pace
        )
        when 'phantom_stock' then format(
            'Look for {}: the books say {} in stock, but {}, though it used to sell {}.',
            title,
            {{ lm_say_number('on_hand') }},
            if(silent_slots * slot_days >= 1, 'none has sold since ' || last_sold, 'its shelf seems to be empty'),
            pace
        )
        when 'running_out' then format(
            'Hurry a delivery of {}: with {} {} and {} wanted, it will probably run out before an order can come, on {}.',
            title,
            {{ lm_say_number('on_hand') }},
            if(on_order > 0, 'left, ' || {{ lm_say_number('on_order') }} || ' on order', 'left'),
            pace,
            {{ lm_say_day('due_at') }}
        )
        when 'overdue_order' then format(
            'Chase the order of {} of {}: it was due on {}, and {}.',
            {{ lm_say_amount('overdue_units') }},
            title,
            {{ lm_say_date('was_due_at') }},
            if(is_counted_on, 'today''s order still counts on it', 'is no longer counted on, so cancel it or give it a new date')
        )
        else format(
            'Stock more of {}: it {} run out {} times since {}, which lost about {}.',
            title,
            if(is_inferred, 'seems to have', 'has'),
            times,
            {{ lm_say_date('greatest(lately_at, first_sale_at)') }},
            coalesce({{ lm_say_money('lost_lately * price') }} || ' in revenue', {{ lm_say_number('lost_lately') }} || ' units')
        )
    end as message,
    round(units_at_risk, 6) as units_at_risk,
    round(chance, 6) as probability,
    row_number() over (
        order by revenue_at_risk desc nulls last, round(units_at_risk, 6) desc, group_id, product_id, kind
    )::integer as rank
from alerts
order by rank
