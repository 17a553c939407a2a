-- One JSON document for each group and category that has a forecast: recent sales, the forecast
-- and its track record as sums by bin, and the totals of each item.
with baseline as (
    select first_of_category, item_number, forecast.*
    from source_forecast as forecast
    join report_items using (group_id, product_id)
    where scenario = 'baseline'
),

recent_bins as (
    select bin
    from (select distinct bin from source_demand)
    qualify row_number() over (order by bin desc)
        <= (select least(greatest(3 * count(distinct bin), 26), 168) from baseline)
),

track as (
    select first_of_category, item_number, track.*
    from report_track as track
    join report_items using (group_id, product_id)
    semi join recent_bins using (bin)
),

points as (
    select first_of_category, 'sold' as line, bin, sum(demand.sales) as units
    from source_demand as demand
    join report_items using (group_id, product_id)
    semi join recent_bins using (bin)
    group by all
    union all
    select first_of_category, 'forecast', bin, sum(expected_sales) from baseline group by all
    union all
    select first_of_category, kind, bin, sum(forecast) from track group by all
    union all
    select first_of_category, kind || '_sold', bin, sum(sales) from track group by all
),

lines as (
    select
        first_of_category,
        {
            name: line,
            t: list(report_time(bin) order by bin),
            units: list(report_round(units) order by bin)
        } as drawn
    from points
    group by first_of_category, line
),

published as (
    select
        first_of_category,
        {
            rows: count(*),
            sales: sum(sales),
            missed: report_round(sum(abs(forecast - sales)), digits := 4),
            excess: report_round(sum(forecast - sales), digits := 4),
            inside: count(*) filter (sales between low and high)
        } as published
    from track
    where kind = 'published'
    group by first_of_category
),

misses as (
    select item_number, sum(abs(forecast - sales)) / nullif(sum(sales), 0) as miss
    from track
    where kind = 'tested'
    group by item_number
),

item_totals as (
    select
        first_of_category, item_number,
        [
            item_number,
            report_round(arg_min(expected_sales, bin)),
            report_round(arg_min(sales_low, bin)),
            report_round(arg_min(sales_high, bin)),
            report_round(sum(expected_sales)),
            report_round(arg_max(cumulative_sales_low, bin)),
            report_round(arg_max(cumulative_sales_high, bin)),
            report_round(sum(expected_revenue)),
            report_round(sum(usual_promotions_sales)),
            report_round(any_value(miss), digits := 2),
            bool_or(is_extrapolated)::integer
        ] as figures
    from baseline
    left join misses using (item_number)
    group by first_of_category, item_number
),

items as (
    select first_of_category, list(figures order by item_number) as items from item_totals group by all
),

charts as (
    select first_of_category, list(drawn order by drawn.name) as lines from lines group by all
)

select to_json({item: first_of_category, items: items, lines: lines, published: published})::varchar
from items
join charts using (first_of_category)
left join published using (first_of_category)
order by first_of_category
