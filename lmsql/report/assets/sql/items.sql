-- One row per item, which is a product of one group, numbered from 0 for the costliest.
-- Guesses are not ranked: they follow, largest seller first.
-- Last come those with advice but no n_bins: rare products, whose sales are counted under (other).
create or replace temp table report_items as
with totals as (
    select
        group_id, product_id,
        count(*) as n_bins,
        sum(demand.sales) as sales,
        1 - avg(availability) as time_out,
        sum(stockout_lost_sales) filter (loss_known) as lost_units,
        sum(stockout_lost_revenue) filter (loss_known) as lost_revenue,
        sum(recaptured_sales) filter (loss_known) as recaptured,
        sum(revenue) as takings
    from source_demand as demand
    join report_groups using (group_id)
    group by group_id, product_id
),

stockouts as (
    select group_id, product_id, count(*) as n_stockouts from source_stockouts group by all
),

named as (
    select group_id, product_id from totals
    union
    select group_id, product_id from source_orders
    union
    select group_id, product_id from source_alerts
    union
    select group_id, product_id from source_range
    union
    select group_id, product_id from source_prices
),

numbered as (
    select
        group_id, product_id, group_number,
        coalesce(products.name, product_id) as name,
        coalesce(groups.category, products.category) as category,
        totals.* exclude (group_id, product_id),
        n_stockouts,
        row_number() over (
            order by
                totals.n_bins is null,
                if(confidence = 'guess', 0, coalesce(totals.lost_revenue, 0)) desc,
                if(confidence = 'guess', 0, coalesce(totals.lost_units, 0)) desc,
                takings desc nulls last, totals.sales desc nulls last,
                group_id, product_id
        ) - 1 as item_number
    from named
    join report_groups as groups using (group_id)
    left join totals using (group_id, product_id)
    left join stockouts using (group_id, product_id)
    left join source_products as products using (group_id, product_id)
)

select
    *,
    n_bins is not null and (
        group_number < $top and sum(
            if(group_number < $top, least(n_bins, $most_points) + 2 * coalesce(n_stockouts, 0), 0)
        ) over (order by item_number) <= $item_points
        -- Where the shop's whole loss is a guess, the overview lists these first.
        or row_number() over (order by takings desc nulls last, sales desc nulls last, item_number) <= least($top // 10, 20)
    ) as has_detail,
    -- The page filters by store and category, so a group's items of one category go together.
    min(item_number) over (partition by group_number, category) as first_of_category
from numbered;
