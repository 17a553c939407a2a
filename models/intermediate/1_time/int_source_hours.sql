{# One row per hour with a sale. #}
select
    date_trunc('hour', sold_at) as hour,
    count(*) as lines,
    sum(quantity) as units,
    min(sold_at) as first_at,
    max(sold_at) as last_at
from {{ ref('stg_transactions') }}
where is_sale
group by all
