{# One row per row of competitors. #}
with named as (
    select
        *,
        -- Each product of a rival with several is a choice of its own.
        competitor_id || if(
            count(distinct product_id) over (partition by competitor_id, group_id) > 1, coalesce(' / ' || product_id, ''), ''
        ) as choice_id
    from {{ ref('source_competitors') }}
)

select
    {{ lm_staged_offers('competitors', 'choice_id') }}
from named
