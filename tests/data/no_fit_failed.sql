{{ config(severity='warn') }}

-- A failure is a fault of lmsql or of the machine. A group that cannot be fitted is `skipped`.
select group_id, message, stockout_reason
from {{ ref('lm_fits') }}
where status = 'failed' or (sales > 0 and stockout_lost_sales is null)
