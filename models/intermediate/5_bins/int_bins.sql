{#
    One row per group, past bin and choice of the LM fit: its input, as lmsql.fit takes it. The
    adjusted sales take several passes, so the fit reads int_fit_bins, and an edit here changes no mart.
    Edit int_past_bins for that. `--select int_bins+` still rebuilds the fit, the forecast and the marts.
#}
{{ config(materialized='view') }}

with groups as (
    select group_key, {{ lm_zero_sales_rule() }} as rule from {{ lm_portable_ref('int_groups') }} where split = 'full'
),

history as materialized (
    select * replace (sales - bulk_sales as sales), sales as all_sales from {{ lm_portable_ref('int_fit_bins') }}
),

-- With these, lm_fit on this table gives the same figures as the marts.
shelves as (
    select
        group_key,
        lost as group_stockout_loss,
        lost_low as group_stockout_loss_low,
        lost_high as group_stockout_loss_high,
        recapture_rate,
        confidence as stockout_confidence,
        reason as stockout_reason
    from {{ lm_portable_ref('int_shelves') }}
),

adjusted as (
    {{ lm_adjust_zero_sales('history', 'groups') }}
)

select * exclude (group_key, bin_number, choice_key, has_sales, all_sales) replace (all_sales as sales)
from adjusted
left join shelves using (group_key)
