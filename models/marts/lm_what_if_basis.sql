{# One row per group, future bin and choice of the baseline. #}
{{ config(post_hook="{{ lm_create_what_if_macros(this, ref('lm_elasticities'), ref('lm_substitution')) }}") }}

-- depends_on: {{ ref('lm_elasticities') }}
-- depends_on: {{ ref('lm_substitution') }}

with ours as (
    select *, false as is_competitor, if(substitutes, 'log_linear', 'size_profile') as form
    from {{ lm_forecast_results('scenarios') }}
    inner join {{ lm_forecast_results('products') }} using (group_id, product_id)
    where scenario = 'baseline'
),

rivals as (
    select
        group_id,
        bin,
        product_id,
        is_competitor,
        if(available, availability, 0) as availability,
        if(lowest_price is null, null, price) as price,
        lowest_price,
        highest_price,
        price_floor
    from {{ ref('int_future_bins') }}
    left join {{ lm_forecast_results('rivals') }} using (group_id, product_id)
    where scenario = 'baseline' and is_competitor
)

select
    group_id,
    bin,
    product_id,
    is_competitor,
    availability,
    price,
    attraction,
    expected_demand / attraction as sales_scale,
    expected_sales,
    is_extrapolated,
    trusted_attraction,
    trusted_sales,
    form,
    lead,
    was_listed,
    lowest_price,
    highest_price,
    price_floor,
    dip_elasticity,
    dip_decay,
    price_switching
from (select * from ours union all by name select * from rivals)
