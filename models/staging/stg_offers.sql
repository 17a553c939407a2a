{# One row per row of offers. #}
select
    {{ lm_staged_offers('offers', 'product_id') }}
from {{ ref('source_offers') }}
