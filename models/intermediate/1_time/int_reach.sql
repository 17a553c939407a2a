{# One row: the days of demand that the longest order reads. The forecast runs that far, whatever `horizon` is. #}
{%- set longest = lm_longest_days() %}

with products as (
    select max(lead_time_days) as lead_time_days, max(shelf_life_days) filter (shelf_life_days <= 56) as shelf_life_days
    from {{ ref('stg_products') }}
),

suppliers as (
    select max(lead_time_days) as lead_time_days, count(coalesce(order_days, delivery_days)) > 0 as has_weekdays
    from {{ ref('source_suppliers') }}
    where _error is null and coalesce(isfinite(lead_time_days), true)
),

needed as (
    select
        greatest(products.lead_time_days, suppliers.lead_time_days, {{ lm_number('lead_time_days', 0, longest) }})
        + greatest(shelf_life_days, {{ lm_number('review_days', 0, longest) }}, 7)
        + if(has_weekdays, 14, 1) as days
    from products, suppliers
)

-- Beyond a year, or a thousand bins, the last weeks are repeated.
select ceil(least(days, 371, {{ 1000 * lm_bin().hours / 24 }}))::integer as days from needed
