{# One row per group and model. #}
-- Sales from an empty shelf say nothing of a forecast of demand, so those rows are not scored.
with scored as materialized (
    select predictions.*, actual.sales, count(lmsql) over (partition by group_id) > 0 as was_fitted
    from {{ ref('int_backtest_predictions') }} as predictions
    inner join {{ ref('int_bins') }} as actual using (group_id, bin, product_id)
    where available and exposure > 0
),

by_model as (
    select *, 'lmsql' as model, if(was_fitted, coalesce(lmsql, 0), null) as predicted from scored
    union all
    select *, 'product_mean', product_mean from scored
    union all
    select *, 'log_log', log_log from scored
)

select
    group_id,
    model,
    {{ lm_wmape('sales', 'predicted') }} as wmape,
    fsum(predicted - sales) / nullif(fsum(sales), 0) as bias,
    avg((sales between sales_low and sales_high)::integer) filter (model = 'lmsql') as interval_coverage,
    fsum(sales) as sales,
    count(distinct bin) as n_bins,
    count(*) as n_rows,
    min(bin) as first_bin
from by_model
group by all
order by group_id, model
