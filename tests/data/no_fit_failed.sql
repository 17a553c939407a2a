{{ config(severity='warn') }}

-- A failure is a fault of lmsql or of the machine. A group that cannot be fitted is `skipped`.
select group_id, message from {{ ref('lm_fits') }} where status = 'failed'
