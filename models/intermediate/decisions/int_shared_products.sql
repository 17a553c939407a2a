{# One row per product that several groups sell. It looks across families, so it is built before the parts. #}
{{ config(materialized='view') }}

select product_id
from {{ ref('int_products') }}
where split = 'full' and not is_competitor
group by product_id
having count(*) > 1
