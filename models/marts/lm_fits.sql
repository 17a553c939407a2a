{# One row per group. Its sales and stock-out figures are the shelves', whatever became of its fit. #}
with fits as (
    select
        group_id, status, message, estimator, solver, objective, bound, gap, lost_share, lost_share_low, lost_share_high,
        identification, at_boundary, dispersion, attraction, market_size, zero_sales, n_bins, n_products, zero_share,
        seconds, proved_by
    from {{ lm_results('fits') }}
),

totals as (
    select
        group_id,
        fsum(sales) as sales,
        -- A bin in which the shelves step failed leaves the total unknown.
        if(count(stockout_lost_sales) = count(*), fsum(stockout_lost_sales), null) as stockout_lost_sales,
        if(count(stockout_lost_sales) = count(*), {{ lm_round('fsum(stockout_lost_revenue)', 6) }}, null) as lost_revenue
    from {{ ref('lm_demand') }}
    group by all
),

prices as (
    select group_key, {{ lm_round('weighted_avg(mean_price, units)', 6) }} as mean_price
    from {{ ref('int_products') }}
    where split = 'full'
    group by all
),

fitted as (
    select
        * replace (
            coalesce(status, 'skipped') as status,
            if(status is null, 'The group is new since the last build. The next build fits it.', message) as message
        ),
        coalesce(lost_revenue / nullif(stockout_lost_sales, 0), mean_price, lost_revenue) as revenue_per_unit
    from (select group_key, group_id from {{ ref('int_groups') }} where split = 'full' and choice_count > 0)
    left join fits using (group_id)
    left join (select * exclude (group_id) from {{ ref('int_shelves') }}) using (group_key)
    left join totals using (group_id)
    left join prices using (group_key)
),

named_groups as (
    select group_id from {{ ref('int_set_aside') }} where set_aside in ('return', 'zero_quantity')
    union
    select group_id from {{ ref('stg_offers') }} where set_aside is null and group_id is not null
    union
    select group_id from {{ ref('int_groups') }} where choice_count = 0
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
    stockout_lost_sales,
    -- Rounding in the bins must not put the figure outside its range.
    least(lost_low, stockout_lost_sales) as stockout_lost_sales_low,
    greatest(lost_high, stockout_lost_sales) as stockout_lost_sales_high,
    lost_revenue as stockout_lost_revenue,
    least(lost_low * revenue_per_unit, lost_revenue) as stockout_lost_revenue_low,
    greatest(lost_high * revenue_per_unit, lost_revenue) as stockout_lost_revenue_high,
    dispersion,
    attraction,
    market_size,
    zero_sales,
    n_bins,
    n_products,
    zero_share,
    seconds,
    recapture_rate,
    confidence as stockout_confidence,
    reason as stockout_reason,
    own_sd as stockout_own_sd,
    shared_sd as stockout_shared_sd,
    proved_by,
    unjudged_share as stockout_unjudged_share,
    {{ lm_learnt_until() }} as fit_as_of
from groups
order by group_id
