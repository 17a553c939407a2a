{# One row per group, future bin and choice. #}
{{ config(post_hook="{{ lm_create_what_if_macros(this, ref('lm_parameters')) }}") }}

-- depends_on: {{ ref('lm_parameters') }}

with forms as (
    select group_id, if(group_id in (select group_id from {{ ref('lm_size_profile') }}), 'size_profile', attraction) as form
    from {{ lm_results('fits') }}
),

forecast as (
    select * replace (bin::timestamp as bin) from {{ lm_results('forecast') }} where scenario = 'baseline'
)

select
    group_id,
    bin,
    product_id,
    offers.is_competitor,
    if(offers.available, offers.availability, 0) as availability,
    if(has_price, offers.price, null) as price,
    product_attraction as attraction,
    expected_arrivals * recent_level as sales_scale,
    expected_sales,
    is_extrapolated,
    trusted_attraction,
    trusted_sales,
    form
from forecast
inner join {{ ref('int_future_bins') }} as offers using (scenario, group_id, bin, product_id)
inner join forms using (group_id)
inner join (
    select group_id, choice_id as product_id, has_price from {{ ref('int_usual_values') }} where split = 'full'
) using (group_id, product_id)
