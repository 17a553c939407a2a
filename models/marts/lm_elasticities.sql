{# One row per group and pair of products. #}
select group_id, product_id, price_of_product_id, elasticity, diversion_ratio, verdicts.identification
from {{ lm_results('elasticities') }}
inner join (select group_id, identification from {{ lm_results('fits') }}) as verdicts using (group_id)
