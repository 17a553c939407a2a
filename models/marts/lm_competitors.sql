{# One row per group, bin and rival. #}
select
    group_id,
    bin::timestamp as bin,
    competitor_id,
    {{ lm_if_identified('lost_sales') }} as lost_sales,
    {{ lm_if_identified('share') }} as share,
    identification,
    {{ lm_learnt_until() }} as as_of
from {{ lm_results('competitors') }}
