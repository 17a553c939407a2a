{{ config(severity='warn') }}

-- These groups lack some figures because lmsql failed on them, through no fault of your data.
-- The next build tries again. If they fail again, please report the message.
select group_id, if(status = 'failed', message, stockout_reason) as message
from {{ ref('lm_fits') }}
where status = 'failed' or (sales > 0 and stockout_lost_sales is null)
