{# One row per backtest, group, bin before its origin, and choice. #}
{{ config(materialized='view') }}

select
    split,
    {{ lm_offer_columns() }},
    sales + bulk_sales as sales,
    primary_demand + bulk_sales as primary_demand,
    bulk_sales,
    listed_share,
    expected_availability,
    price_source
from {{ lm_portable_ref('int_choice_bins') }}
where split <> 'full' and not is_future
