{# One row per group, past bin and listed product of ours: lm_demand, less what only the fit knows. #}
{{ config(materialized='view') }}
-- depends_on: {{ ref('int_bins') }}

select
    group_key,
    choice_key,
    bin_number,
    group_id,
    bin,
    product_id,
    available,
    sales,
    -- Rounded as its parts are, so that it compresses as well.
    if(primary_demand = sales, sales, {{ lm_round('primary_demand', 7) }}) as primary_demand,
    recaptured_sales,
    stockout_lost_sales,
    -- A product that never had a price has a stand-in, which must not count as revenue.
    if(price_source = 'unknown', null, stockout_lost_sales * price) as stockout_lost_revenue,
    expected_availability as availability,
    stockout_is_inferred,
    bulk_sales,
    if(price_source = 'unknown', null, coalesce(revenue, sales * price)) as revenue
from {{ ref('int_past_bins') }}
where not is_competitor
