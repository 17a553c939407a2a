{# One row per group and lost share. #}
select group_id, lost_share, deviance
    , {{ lm_learnt_until() }} as as_of
from {{ lm_results('lost_share_profile') }}
