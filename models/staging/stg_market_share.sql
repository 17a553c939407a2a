{# One row per readable row of market_share. #}
select
    group_id,
    valid_from,
    valid_to,
    lost_share_low,
    lost_share_high
from {{ ref('source_market_share') }}
where _error is null
