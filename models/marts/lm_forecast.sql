{# One row per scenario, group, future bin and product. #}
select
    scenario,
    group_id,
    bin::timestamp as bin,
    product_id,
    offers.available,
    if(has_price, offers.price, null) as price,
    expected_sales,
    sales_low,
    sales_high,
    if(has_price, expected_revenue, null) as expected_revenue,
    is_extrapolated
from (select * replace (bin::timestamp as bin) from {{ lm_results('forecast') }})
inner join {{ ref('int_future_bins') }} as offers using (scenario, group_id, bin, product_id)
inner join (
    select group_id, choice_id as product_id, has_price from {{ ref('int_usual_values') }} where split = 'full'
) using (group_id, product_id)
where not is_competitor
