{# One row per group and reason. #}
select
    set_aside,
    group_id,
    count(*) as lines,
    coalesce(sum(quantity) filter (isfinite(quantity)), 0) as units
from {{ ref('stg_transactions') }}
where is_sale is not true
group by all
