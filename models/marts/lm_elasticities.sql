{# One row per group and ordered pair of products. #}
with pairs as (
    select * from {{ lm_forecast_results('elasticities') }}
),

fits as (
    select group_id, identification from {{ lm_results('fits') }}
)

select group_id, product_id, price_of_product_id, elasticity, diversion_ratio, identification, std_error
from pairs
left join fits using (group_id)
