{# One row per group, bin and listed product. #}
with demand as (
    select * from {{ lm_results('demand') }}
),

-- A product without a price was fitted at a stand-in, which must not count as revenue.
unpriced as (
    select group_id, choice_id as product_id
    from {{ ref('int_usual_values') }}
    where split = 'full' and not has_price
)

select
    group_id,
    bin::timestamp as bin,
    product_id,
    available,
    sales,
    expected_sales,
    primary_demand,
    recaptured_sales,
    stockout_lost_sales,
    if(unpriced.product_id is null, stockout_lost_revenue, null) as stockout_lost_revenue,
    availability,
    stockout_is_inferred,
    bulk_sales,
    if(unpriced.product_id is null, revenue, null) as revenue
from demand
left join unpriced using (group_id, product_id)
