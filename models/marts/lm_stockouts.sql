{# One row per stock-out that is logged, or at least as likely as not. #}
with stockouts as (
    select group_id, choice_id as product_id, found.*
    from {{ lm_shelf_results('stockouts') }} as found
    inner join {{ ref('int_choices') }} using (choice_key)
    where split = 'full'
),

-- Running totals by product, so that a stock-out finds the bins that it touched with two look-ups.
losses as materialized (
    select
        group_id,
        product_id,
        bin,
        stockout_lost_sales as units,
        stockout_lost_revenue as revenue,
        sum(stockout_lost_sales) over so_far as units_so_far,
        sum(stockout_lost_revenue) over so_far as revenue_so_far
    from {{ ref('lm_demand') }}
    semi join stockouts using (group_id, product_id)
    window so_far as (partition by group_id, product_id order by bin rows unbounded preceding)
),

priced as (
    select
        stockouts.*,
        (closing.revenue_so_far - opening.revenue_so_far + opening.revenue)
            / nullif(closing.units_so_far - opening.units_so_far + opening.units, 0) as price,
        opening.revenue is not null as has_price
    from stockouts
    asof left join losses as opening
        on opening.group_id = stockouts.group_id and opening.product_id = stockouts.product_id
        and opening.bin <= stockouts.started_at
    asof left join losses as closing
        on closing.group_id = stockouts.group_id and closing.product_id = stockouts.product_id
        and closing.bin < coalesce(stockouts.ended_at, 'infinity')
)

select
    group_id,
    product_id,
    started_at,
    ended_at,
    is_inferred,
    probability,
    lost as stockout_lost_sales,
    if(has_price, {{ lm_round('coalesce(lost * price, 0)', 6) }}, null) as stockout_lost_revenue
from priced
order by group_id, product_id, started_at
