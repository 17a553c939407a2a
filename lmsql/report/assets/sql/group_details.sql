-- One JSON document for each of the $top costliest groups, in order. A point is one bin, or the
-- mean of the bins in one $unit.
with groups as materialized (
    select group_id, group_number, known, loss_known from report_groups where group_number < $top
),

-- A refresh adds bins to lm_demand, and none to lm_market.
demand as (
    select
        group_id, bin,
        sum(sales) as sales, sum(expected_sales) as expected_sales, sum(stockout_lost_sales) as stockout_lost_sales
    from source_demand
    semi join groups using (group_id)
    group by all
),

market_points as (
    select
        group_id,
        report_time(date_trunc($unit, bin::timestamp)) as t,
        avg(coalesce(demand.sales, market.sales)) as sales,
        avg(expected_sales) as fit,
        avg(demand.stockout_lost_sales) filter (loss_known) as stockout,
        avg(lost_sales) filter (known) as lost,
        avg(lost_to_competitors) filter (known) as rivals,
        avg(expected_arrivals) filter (known) as expected_arrivals
    from source_market as market
    full join demand using (group_id, bin)
    join groups using (group_id)
    group by all
),

history as (
    select
        group_id,
        {
            t: list(t order by t),
            sales: list(report_round(sales) order by t),
            fit: list(report_round(fit) order by t),
            stockout: list(report_round(stockout) order by t),
            lost: list(report_round(lost) order by t),
            rivals: list(report_round(rivals) order by t),
            expected_arrivals: list(report_round(expected_arrivals) order by t)
        } as history
    from market_points
    group by group_id
),

forecast_points as (
    select
        group_id, scenario,
        report_time(date_trunc($unit, bin::timestamp)) as t,
        sum(expected_sales) / count(distinct bin) as sales,
        sum(expected_sales) as units,
        sum(expected_revenue) as revenue
    from source_forecast
    semi join groups using (group_id)
    group by all
),

scenarios as (
    select
        group_id, scenario,
        {
            scenario: scenario,
            t: list(t order by t),
            sales: list(report_round(sales) order by t),
            units: report_round(sum(units)),
            revenue: report_round(sum(revenue))
        } as scenario_chart
    from forecast_points
    group by group_id, scenario
),

forecasts as (
    select group_id, list(scenario_chart order by scenario != 'baseline', scenario) as forecasts
    from scenarios
    group by group_id
),

items as materialized (
    from report_items semi join groups using (group_id) where n_bins is not null
),

products as (
    select
        group_id,
        list(
            [
                item_number, report_round(sales), round(time_out, 3), report_round(recaptured),
                round(own.elasticity, 2)
            ]
            order by item_number
        ) as products
    from items
    left join (from source_elasticities where product_id = price_of_product_id) as own
        using (group_id, product_id)
    group by group_id
),

-- A larger grid of elasticities cannot be read.
best_sellers as materialized (
    select
        group_id, product_id, item_number,
        row_number() over (partition by group_id order by sales desc, product_id) as place
    from items
    qualify place <= 10
),

grid_rows as (
    select
        seller.group_id, seller.item_number, seller.place,
        list(round(cell.elasticity, 2) order by priced.place) as cells
    from best_sellers as seller
    join best_sellers as priced using (group_id)
    left join source_elasticities as cell
        on cell.group_id = seller.group_id
        and cell.product_id = seller.product_id
        and cell.price_of_product_id = priced.product_id
    group by all
),

elasticities as (
    select
        group_id,
        {items: list(item_number order by place), cells: list(cells order by place)} as elasticities
    from grid_rows
    group by group_id
),

profiles as (
    select
        group_id,
        {
            share: list(round(lost_share, 3) order by lost_share),
            deviance: list(report_round(deviance) order by lost_share)
        } as profile
    from source_lost_share_profile
    semi join groups using (group_id)
    group by group_id
),

-- A product's own intercept says only how well it sells.
coefficients as (
    select
        group_id,
        list(
            {part: part, term: term, product: product_id, estimate: report_round(estimate), error: report_round(std_error, 2)}
            order by part desc, product_id nulls first, term
        ) as coefficients
    from source_parameters
    semi join groups using (group_id)
    where term <> 'intercept' and estimate is not null
    group by group_id
),

rival_totals as (
    select group_id, competitor_id, sum(lost_sales) as units
    from source_competitors
    join groups using (group_id)
    where known
    group by all
),

rivals as (
    select group_id, list({id: competitor_id, units: report_round(units)} order by units desc) as rivals
    from rival_totals
    group by group_id
)

select to_json({
    history: history, forecasts: forecasts, products: products, elasticities: elasticities,
    profile: profile, rivals: rivals, coefficients: coefficients
})::varchar
from groups
left join history using (group_id)
left join forecasts using (group_id)
left join products using (group_id)
left join elasticities using (group_id)
left join profiles using (group_id)
left join rivals using (group_id)
left join coefficients using (group_id)
order by group_number
