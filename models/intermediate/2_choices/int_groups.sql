{# One row per split and group. #}
select
    splits.*,
    group_key,
    group_id,
    count_if(has_sales) as choice_count
from {{ ref('int_choices') }}
inner join {{ ref('int_splits') }} as splits using (split)
group by all
