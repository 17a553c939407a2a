-- One JSON document per item, in order: the days behind its order, or null if it has none to draw.
with batches as (
    select
        group_id, product_id,
        list(
            [
                report_time(arrives_at), if(isfinite(expires_at), report_time(expires_at), null), report_round(quantity),
                (kind in ('on_hand', 'age_inferred'))::integer
            ]
            order by expires_at, arrives_at
        ) as batches
    from source_batches
    where kind <> 'given_up'
    group by all
),

drawn as (
    select
        group_id, product_id, first_day, batches, shelf_life_days,
        demand[:least(date_diff('day', first_day, next_due_at - interval 1 second) + 1, $most_days)] as demand,
        passing_variance, lasting_sd, coalesce(promotion_sd, 0) as promotion_sd
    from source_days
    join source_orders using (group_id, product_id)
    left join batches using (group_id, product_id)
    left join (select group_id, product_id, shelf_life_days from source_terms) using (group_id, product_id)
    left join (select group_id, product_id, promotion_sd from source_levels) using (group_id, product_id)
    where order_quantity is not null and expected_demand > 0
)

select if(demand is null or group_number >= $top, 'null', to_json({
    'first': report_time(first_day),
    'demand': [report_round(units) for units in demand],
    'passing': [report_round(variance, 2) for variance in passing_variance[:len(demand)]],
    'lasting': [report_round(sqrt(lasting_sd[day] ^ 2 + (promotion_sd * units) ^ 2), 2) for units, day in demand],
    'batches': coalesce(batches, []),
    'life': shelf_life_days
})::varchar)
from report_items
left join drawn using (group_id, product_id)
order by item_number
