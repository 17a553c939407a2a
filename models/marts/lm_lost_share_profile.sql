{# One row per group and lost share. #}
select group_id, lost_share, deviance
from {{ lm_results('lost_share_profile') }}
