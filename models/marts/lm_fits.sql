{# One row per group. #}
-- A product without a price was fitted at a stand-in, which must not count as revenue.
with stand_ins as (
    select group_id, sum(stockout_lost_revenue) as stand_in_revenue
    from {{ lm_results('demand') }}
    semi join (
        select group_id, choice_id as product_id from {{ ref('int_usual_values') }} where split = 'full' and not has_price
    ) using (group_id, product_id)
    group by group_id
),

fitted as (
    select
        fits.*,
        stockout_identification,
        if(has_price, stockout_lost_revenue - coalesce(stand_in_revenue, 0), null) as known_revenue,
        known_revenue / nullif(stockout_lost_sales, 0) as revenue_per_unit
    from {{ lm_results('fits') }} as fits
    left join {{ ref('int_verdicts') }} using (group_id)
    left join stand_ins using (group_id)
),

named_groups as (
    select group_id from {{ ref('int_set_aside') }} where set_aside in ('return', 'zero_quantity')
    union
    select group_id from {{ ref('stg_offers') }} where set_aside is null and group_id is not null
    union
    select group_id from {{ ref('int_groups') }}
),

groups as (
    select * from fitted
    union all by name
    select group_id, 'skipped' as status, 'The group has no sales to fit. See lm_data_quality.' as message, 0 as sales, 0 as n_bins, 0 as n_products
    from named_groups
    anti join fitted using (group_id)
)

select
    group_id,
    status,
    message,
    estimator,
    solver,
    objective,
    bound,
    gap,
    lost_share,
    lost_share_low,
    lost_share_high,
    identification,
    at_boundary,
    sales,
    {{ lm_if_identified('stockout_lost_sales', 'stockout_identification') }} as stockout_lost_sales,
    stockout_lost_sales_low,
    stockout_lost_sales_high,
    {{ lm_if_identified('known_revenue', 'stockout_identification') }} as stockout_lost_revenue,
    coalesce(stockout_lost_sales_low * revenue_per_unit, known_revenue) as stockout_lost_revenue_low,
    coalesce(stockout_lost_sales_high * revenue_per_unit, known_revenue) as stockout_lost_revenue_high,
    dispersion,
    attraction,
    market_size,
    zero_sales,
    n_bins,
    n_products,
    zero_share,
    seconds
from groups
order by group_id
