{# One row per group, past bin and listed choice: the input of the fit, as lmsql.fit takes it. #}
with history as not materialized (
    select
        {{ lm_offer_columns() }},
        sales,
        listed_share,
        is_inferred,
        price_source,
        bulk_sales,
        revenue,
        expected_availability,
        stockout_is_inferred,
        primary_demand,
        recaptured_sales,
        stockout_lost_sales,
        group_key,
        bin_number,
        choice_key,
        has_sales
    from {{ ref('int_choice_bins') }}
    where split = 'full' and not is_future
),

groups as (
    select group_key, {{ lm_zero_sales_rule() }} as rule from {{ ref('int_groups') }} where split = 'full'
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
    from {{ ref('int_shelves') }}
),

adjusted as (
    {{ lm_adjust_zero_sales('history', 'groups') }}
)

-- Bulk orders come back here, so that the marts hold every unit. The fit takes them out again.
select
    * exclude (group_key, bin_number, choice_key, has_sales)
    replace (sales + bulk_sales as sales, primary_demand + bulk_sales as primary_demand)
from adjusted
left join shelves using (group_key)
