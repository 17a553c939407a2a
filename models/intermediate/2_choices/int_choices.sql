{# One row per split, group and choice. #}
select
    split,
    group_key,
    group_id,
    choice_key,
    choice_id,
    is_competitor,
    is_long_tail,
    sum(units) > 0 as has_sales
from {{ ref('int_products') }}
group by all
