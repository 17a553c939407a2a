{# One row per group and product with more stock than will sell in good time. #}
with today as (
    select overstock_days, horizon_days from {{ ref('int_today') }}
),

rates as (
    select
        group_id,
        product_id,
        -- Of the next days and the whole horizon, the busier: a slow week makes no overstock.
        greatest(list_avg(days.demand[2:]), totals.demand / nullif(horizon_days, 0)) as daily_demand,
        coalesce(list_sum(passing_variance) / nullif(list_sum(days.demand), 0), 0) as dispersion,
        coalesce(list_sum(lasting_sd) / nullif(list_sum(days.demand), 0), 0) as lasting_share
    from {{ ref('int_daily_demand') }} as days
    left join {{ ref('int_drops') }} as totals using (group_id, product_id)
    cross join today
),

judged as (
    select
        *,
        daily_demand * greatest(overstock_days, cover_days) as wanted,
        -- What would be left even if demand ran high, as it does one time in ten.
        on_hand + on_order - greatest(
            wanted + 1.28 * sqrt(dispersion * wanted + (lasting_share * wanted) ^ 2), level, if(wanted > 0, min_stock, 0)
        ) as surplus,
        greatest(surplus, waste_without_order) as excess,
        if(is_counted, round(excess), round(excess, 2)) as excess_units,
        case when wanted = 0 then 'dead' when waste_without_order >= surplus then 'expiring' else 'slow' end as kind
    from (select * from {{ ref('int_order_lines') }} where on_hand + on_order > 0 and range_state <> 'replaced')
    inner join (select group_id, product_id, cover_days, min_stock from {{ ref('int_order_terms') }}) using (group_id, product_id)
    inner join (select group_id, product_id, level, waste_without_order from {{ ref('int_order_levels') }}) using (group_id, product_id)
    inner join rates using (group_id, product_id)
    cross join today
)

select group_id, product_id, title, store, kind, excess_units, on_hand, on_order, cost, price, daily_demand, overstock_days
from judged
-- A little waste is the price of a full shelf.
where excess_units > 0 and excess >= if(kind = 'expiring', 0.1 * (on_hand + on_order), 0)
