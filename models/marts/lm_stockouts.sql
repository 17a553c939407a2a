{# One row per stock-out that is logged, or at least as likely as not. #}
with stockouts as not materialized (
    select * from {{ ref('int_stockouts') }}
),

losses as (
    select choice_key, bin, bin_ends_at, stockout_lost_sales, stockout_lost_revenue
    from {{ ref('int_demand') }}
    inner join (select bin_number, max(ends_at) as bin_ends_at from {{ ref('int_slots') }} group by all) using (bin_number)
    where stockout_lost_sales > 0
),

-- What a lost unit was worth in the bins that it touches.
prices as (
    select choice_key, started_at, fsum(stockout_lost_revenue) / fsum(stockout_lost_sales) as price
    from stockouts
    inner join losses using (choice_key)
    where bin_ends_at > started_at and bin < coalesce(ended_at, 'infinity')
    group by all
)

select
    group_id,
    product_id,
    started_at,
    ended_at,
    is_inferred,
    probability,
    lost as stockout_lost_sales,
    if(has_price, {{ lm_round('coalesce(lost * price, 0)', 6) }}, null) as stockout_lost_revenue
from stockouts
left join prices using (choice_key, started_at)
inner join (select choice_key, has_price from {{ ref('int_usual_values') }}) using (choice_key)
order by group_id, product_id, started_at
