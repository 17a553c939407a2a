{# One row per scenario, group, future bin and product. #}
select
    scenario,
    group_id,
    bin,
    product_id,
    availability > 0 as available,
    price,
    expected_sales,
    sales_low,
    sales_high,
    expected_sales * price as expected_revenue,
    is_extrapolated,
    lead,
    expected_demand,
    usual_promotions_sales,
    sales_sd,
    lasting_sd,
    cumulative_sales,
    cumulative_sales_low,
    cumulative_sales_high,
    second_opinion
from {{ lm_forecast_results('scenarios') }}
