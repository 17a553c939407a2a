-- One row per group, numbered from 0 for the costliest. Guesses are not ranked: they follow, largest seller first.
create or replace temp table report_groups as
with scores as (
    select
        group_id,
        max(wmape::double) filter (model = 'lmsql') as wmape,
        max(wmape::double) filter (model = 'product_mean') as wmape_product_mean,
        max(wmape::double) filter (model = 'log_log') as wmape_log_log,
        max(bias::double) filter (model = 'lmsql') as bias,
        max(interval_coverage::double) filter (model = 'lmsql') as coverage,
        max(sales::double) filter (model = 'lmsql') as tested_sales,
        max(n_rows) filter (model = 'lmsql') as tested_rows
    from source_backtest
    group by group_id
),

-- Even good stock records need a correction now and then, which is not worth a warning.
inferred as (
    select
        group_id,
        sum(1 - availability) filter (stockout_is_inferred) >= 0.2 * sum(1 - availability)
            as has_inferred_stockouts
    from source_demand
    where availability < 1
    group by group_id
),

peaks as (
    select group_id, max(sales) as peak_sales from source_market group by group_id
),

outlooks as (
    select
        group_id,
        sum(expected_sales) filter (scenario = 'baseline') / count(distinct bin) as forecast_sales,
        min(coalesce(name, product_id)) filter (is_extrapolated) as extrapolated_product
    from source_forecast
    left join source_products using (group_id, product_id)
    group by group_id
),

judged as (
    select
        *,
        if(status = 'ok', coalesce(identification, 'unidentified'), status) as verdict,
        verdict in ('identified', 'weak') as known,
        -- Without a confidence, as in the first release, the loss rests on the size of the market.
        -- Where nothing was ever out of stock it is nil, whatever that size.
        stockout_lost_sales is not null and (
            stockout_confidence is not null or known or coalesce(stockout_lost_sales_high = 0, false)
        ) as loss_known
    from source_fits
),

shown as (
    select
        group_id, verdict, known, loss_known, message, estimator, solver, objective, bound, gap, proved_by,
        n_bins, zero_share, sales, lost_share_low, lost_share_high, recapture_rate,
        if(known, lost_share, null) as lost_share,
        if(loss_known, stockout_lost_sales, null) as lost_units,
        if(loss_known, stockout_lost_revenue, null) as lost_revenue,
        stockout_lost_sales_low as lost_units_low,
        stockout_lost_sales_high as lost_units_high,
        stockout_lost_revenue_low as lost_revenue_low,
        stockout_lost_revenue_high as lost_revenue_high,
        stockout_unjudged_share as unjudged_share,
        stockout_own_sd as own_sd,
        stockout_shared_sd as shared_sd,
        -- A graded loss says so in its reason.
        has_inferred_stockouts and stockout_confidence is null as warns_of_inference,
        case
            when not loss_known then null
            when stockout_confidence is not null then stockout_confidence
            when has_inferred_stockouts then 'guess'
            else 'rough'
        end as confidence,
        case
            when not loss_known then null
            when stockout_confidence is not null then stockout_reason
            when has_inferred_stockouts then 'Many stock-outs were inferred from runs of zero sales.'
            else 'These marts do not grade their losses. Run lmsql upgrade, then lmsql build.'
        end as reason
    from judged
    left join inferred using (group_id)
)

select
    shown.*,
    coalesce(labels.name, group_id) as name,
    labels.store,
    coalesce(labels.store_name, labels.store) as store_name,
    labels.category,
    scores.* exclude (group_id),
    peak_sales,
    forecast_sales,
    extrapolated_product,
    -- A group whose loss is not known ranks by the least that it can have cost.
    row_number() over (
        order by
            if(confidence = 'guess', 0, coalesce(lost_revenue, lost_revenue_low, 0)) desc,
            if(confidence = 'guess', 0, coalesce(lost_units, lost_units_low, 0)) desc,
            sales desc nulls last,
            group_id
    ) - 1 as group_number
from shown
left join source_groups as labels using (group_id)
left join scores using (group_id)
left join peaks using (group_id)
left join outlooks using (group_id);
