-- One JSON document per item that has detail, in order. A point is one bin, or the mean of the
-- bins in one $unit.
with items as materialized (
    select group_id, product_id, item_number, loss_known
    from report_items
    join report_groups using (group_id)
    where has_detail
),

demand as (
    select item_number, loss_known, demand.*
    from source_demand as demand
    join items using (group_id, product_id)
),

history_points as (
    select
        item_number,
        report_time(date_trunc($unit, bin::timestamp)) as t,
        avg(sales) as sales,
        avg(stockout_lost_sales) filter (loss_known) as stockout
    from demand
    group by all
),

histories as (
    select
        item_number,
        {
            t: list(t order by t),
            sales: list(report_round(sales) order by t),
            stockout: list(report_round(round(stockout, 2)) order by t)
        } as history
    from history_points
    group by item_number
),

forecast_points as (
    select
        item_number, scenario,
        report_time(date_trunc($unit, bin::timestamp)) as t,
        avg(expected_sales) as sales,
        avg(sales_low) as low,
        avg(sales_high) as high
    from source_forecast
    join items using (group_id, product_id)
    group by all
),

scenarios as (
    select
        item_number, scenario,
        {
            scenario: scenario,
            t: list(t order by t),
            sales: list(report_round(sales) order by t),
            low: list(report_round(low) order by t),
            high: list(report_round(high) order by t)
        } as drawn
    from forecast_points
    group by item_number, scenario
),

forecasts as (
    select item_number, list(drawn order by scenario != 'baseline', scenario) as forecasts
    from scenarios
    group by item_number
),

track_points as (
    select
        item_number, kind,
        report_time(date_trunc($unit, bin::timestamp)) as t,
        avg(forecast) as forecast
    from report_track
    join items using (group_id, product_id)
    group by all
),

track_lines as (
    select
        item_number, kind,
        {kind: kind, t: list(t order by t), sales: list(report_round(forecast) order by t)} as drawn
    from track_points
    group by item_number, kind
),

tracks as (
    select item_number, list(drawn order by kind) as track from track_lines group by item_number
),

-- Without lm_stockouts, all that is known is the share of each bin for which the shelf was empty.
gaps as (
    select
        item_number, started_at, ended_at, is_inferred, probability, 1 as share,
        stockout_lost_sales as units, stockout_lost_revenue as revenue
    from source_stockouts
    join items using (group_id, product_id)
    union all
    select
        item_number, bin, bin + $bin_length, stockout_is_inferred, null,
        1 - availability,
        if(loss_known, stockout_lost_sales, null), if(loss_known, stockout_lost_revenue, null)
    from demand
    where availability < 1 and not $has_stockouts
),

stockouts as (
    select
        item_number,
        list(
            {
                start: report_time(started_at),
                "end": report_time(ended_at),
                inferred: is_inferred,
                probability: round(probability, 2),
                share: round(share, 2),
                units: report_round(units),
                revenue: report_round(revenue, digits := 4)
            }
            order by started_at desc
        ) as stockouts
    from gaps
    group by item_number
),

second_choices as (
    select
        items.item_number,
        list(
            {item: taken.item_number, share: round(share, 3), learnt: round(learnt_share, 2)}
            order by share desc, to_product_id
        ) as second_choices
    from source_substitution as pairs
    join items using (group_id, product_id)
    left join report_items as taken
        on taken.group_id = pairs.group_id and taken.product_id = pairs.to_product_id
    where to_product_id is null or (share >= 0.005 and taken.item_number is not null)
    group by items.item_number
)

select to_json({
    history: history, forecasts: forecasts, track: track, stockouts: stockouts,
    second_choices: second_choices
})::varchar
from items
left join histories using (item_number)
left join forecasts using (item_number)
left join tracks using (item_number)
left join stockouts using (item_number)
left join second_choices using (item_number)
order by item_number
