-- One row per group with sales, in the order of report_groups: how many came, and how price moves them.
with totals as (
    select
        group_id,
        sum(sales) as sold,
        sum(arrivals_low) as fewest,
        if(count(arrivals_high) = count(*), sum(arrivals_high), null) as most,
        sum(lost_sales) as walked,
        sum(lost_to_competitors) as to_rivals,
        sum(stockout_lost_sales) as to_empty_shelves,
        group_id in (select group_id from source_competitors) as has_rivals
    from source_market
    group by group_id
),

rivals as (
    select distinct group_id, competitor_id as price_of_product_id from source_competitors
),

product_responses as (
    select
        group_id, product_id,
        sum(elasticity) as together,
        max(elasticity) filter (product_id = price_of_product_id) as alone,
        max(std_error) filter (product_id = price_of_product_id) as error
    from source_elasticities
    anti join rivals using (group_id, price_of_product_id)
    group by all
),

responses as (
    select
        group_id,
        weighted_avg(together, expected_sales) as elasticity_together,
        weighted_avg(alone, expected_sales) as elasticity_alone,
        weighted_avg(error, expected_sales) as elasticity_error
    from product_responses
    join source_forecast using (group_id, product_id)
    where scenario = 'baseline' and alone is not null
    group by group_id
)

select
    group_number as "group",
    sold,
    -- Older marts have no ends but those of a lost share that could be told.
    coalesce(fewest, if(known, sold / nullif(1 - lost_share_low, 0), null), sold) as came_low,
    if(fewest is null and known, sold / nullif(1 - lost_share_high, 0), most) as came_high,
    if(verdict = 'identified', sold + walked, null) as came,
    has_rivals,
    if(known and has_rivals, to_rivals / nullif(walked, 0), null) as rivals_part,
    if(confidence <> 'guess', to_empty_shelves, null) as to_empty_shelves,
    responses.* exclude (group_id)
from totals
join report_groups using (group_id)
left join responses using (group_id)
where sold > 0
order by group_number
