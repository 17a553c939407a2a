{# One row per group, past bin and listed choice. Bulk orders come back here, so that the marts hold every unit. #}
{{ config(materialized='view') }}

select
    {{ lm_offer_columns() }},
    sales + bulk_sales as sales,
    listed_share,
    is_inferred,
    price_source,
    bulk_sales,
    revenue,
    expected_availability,
    stockout_is_inferred,
    primary_demand + bulk_sales as primary_demand,
    recaptured_sales,
    stockout_lost_sales,
    group_key,
    bin_number,
    choice_key,
    has_sales
from {{ lm_portable_ref('int_choice_bins') }}
where split = 'full' and not is_future
