{# One row per group, bin and listed product. #}
with demand as (
    select * replace (bin::timestamp as bin) from {{ lm_results('demand') }}
),

-- In all other rows, primary demand is the sales.
shifted as (
    select group_id, bin, product_id, primary_demand, recaptured_sales
    from {{ ref('int_bins') }}
    where recaptured_sales > 0 or primary_demand <> sales
),

-- A product without a price was fitted at a stand-in, which must not count as revenue.
unpriced as (
    select group_id, choice_id as product_id
    from {{ ref('int_usual_values') }}
    where split = 'full' and not has_price
)

select
    group_id,
    bin,
    product_id,
    available,
    sales,
    expected_sales,
    coalesce(shifted.primary_demand, if(stockout_lost_sales is null, null, sales)) as primary_demand,
    coalesce(shifted.recaptured_sales, if(stockout_lost_sales is null, null, 0)) as recaptured_sales,
    stockout_lost_sales,
    if(unpriced.product_id is null, stockout_lost_revenue, null) as stockout_lost_revenue,
    availability,
    stockout_is_inferred,
    bulk_sales,
    if(unpriced.product_id is null, revenue, null) as revenue
from demand
left join shifted using (group_id, bin, product_id)
left join unpriced using (group_id, product_id)
