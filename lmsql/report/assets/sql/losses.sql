-- One JSON document per item with sales, in order: what it lost and sold in each span of the date filter.
with spans as (
    select unnest($starts::date[]) as starts_on, generate_subscripts($starts::date[], 1) as span
),

bins as (
    select bin, span
    from (select distinct bin from source_demand)
    asof join spans on bin::date >= starts_on
),

cells as (
    select
        group_id, product_id, span,
        sum(stockout_lost_sales) as units,
        sum(stockout_lost_revenue) as revenue,
        sum(if($sold_in_money, revenue, sales)) as sold
    from source_demand
    join bins using (bin)
    semi join (from report_groups where loss_known) using (group_id)
    group by all
)

select to_json({
    units: list(coalesce(report_round(units, digits := 4), 0) order by span),
    revenue: list(coalesce(report_round(revenue, digits := 4), 0) order by span),
    sold: list(coalesce(report_round(sold), 0) order by span)
})::varchar
from report_items
cross join spans
left join cells using (group_id, product_id, span)
where n_bins is not null
group by item_number
order by item_number
