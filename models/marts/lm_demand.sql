{# One row per group, bin and listed product. #}
with demand as not materialized (
    select
        group_id,
        bin::timestamp as bin,
        product_id,
        available,
        sales,
        expected_sales,
        {%- for column in ['primary_demand', 'recaptured_sales', 'stockout_lost_sales', 'stockout_lost_revenue'] %}
        {{ lm_if_identified(column, 'stockout_identification') }} as {{ column }},
        {%- endfor %}
    from {{ lm_results('demand') }}
    inner join {{ ref('int_verdicts') }} using (group_id)

    -- A group that could not be fitted keeps its sales, so that totals agree with the source.
    union all by name
    select group_id, bin, product_id, available, sales
    from {{ ref('int_bins') }}
    anti join {{ ref('int_verdicts') }} using (group_id)
    where not is_competitor
),

shortages as (
    select group_id, bin, product_id, if(available, availability, 0) as availability, is_inferred, listed_share
    from {{ ref('int_bins') }}
    where not available or availability < 1
),

unpriced as (
    select group_id, choice_id as product_id
    from {{ ref('int_usual_values') }}
    where split = 'full' and not has_price
)

select
    demand.* replace (if(unpriced.product_id is null, stockout_lost_revenue, null) as stockout_lost_revenue),
    coalesce(availability, 1) as availability,
    coalesce(is_inferred and availability < listed_share, false) as stockout_is_inferred
from demand
left join shortages using (group_id, bin, product_id)
left join unpriced using (group_id, product_id)
