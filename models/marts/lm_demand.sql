{# One row per group, bin and listed product. #}
select
    group_id,
    bin,
    product_id,
    available,
    sales,
    expected_sales,
    primary_demand,
    recaptured_sales,
    stockout_lost_sales,
    stockout_lost_revenue,
    availability,
    stockout_is_inferred,
    bulk_sales,
    revenue
from {{ ref('int_demand') }}
left join {{ ref('fit_expected_sales') }} using (choice_key, bin_number)
