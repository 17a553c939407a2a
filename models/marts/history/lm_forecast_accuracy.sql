{# One row per origin, group, product and bin that has since passed. #}
with published as (
    select * from {{ ref('lm_forecast_history') }}
),

-- A bin that the sales cover in part is left for later, and one of another size is left out.
whole_bins as (
    select bin, max(ends_at) as ends_at
    from {{ ref('int_slots') }}, {{ ref('int_splits') }}
    where split = 'full'
    group by bin
    having max(slot) + 1 <= any_value(end_position) and min(ends_at) > any_value(first_sale_at)
),

products as (
    select group_id, choice_id as product_id from {{ ref('int_choices') }} where split = 'full' and not is_competitor
),

outcomes as (
    select * from {{ ref('int_past_bins') }} where not is_competitor
)

select
    origin,
    group_id,
    bin,
    product_id,
    lead,
    expected_sales,
    sales_low,
    sales_high,
    coalesce(outcomes.sales, 0) as sales,
    coalesce(outcomes.primary_demand, outcomes.sales, 0) as primary_demand,
    coalesce(outcomes.expected_availability, 0) as availability,
    coalesce(demand_factor, 1) as demand_factor,
    coalesce(model_sales, expected_sales) as model_sales,
    override_note,
    if(
        published.demand_factor <> 1,
        abs(published.model_sales - coalesce(outcomes.primary_demand, outcomes.sales, 0))
            - abs(expected_sales - coalesce(outcomes.primary_demand, outcomes.sales, 0)),
        null
    ) as override_gain
from published
semi join whole_bins using (bin, ends_at)
semi join products using (group_id, product_id)
left join outcomes using (group_id, bin, product_id)
order by origin, group_id, product_id, bin
