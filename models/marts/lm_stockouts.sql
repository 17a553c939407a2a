{# One row per stock-out that is logged, or at least as likely as not. #}
with stockouts as materialized (
    select group_id, choice_id as product_id, found.*
    from {{ lm_shelf_results('stockouts') }} as found
    inner join {{ ref('int_choices') }} using (choice_key)
    where split = 'full'
),

bins as materialized (
    select distinct bin_number, bin from {{ ref('int_slots') }}
),

touched as (
    select
        group_id,
        product_id,
        started_at,
        unnest(range(opening.bin_number, closing.bin_number + 1))::integer as bin_number
    from stockouts
    asof join bins as opening on opening.bin <= started_at
    asof join bins as closing on closing.bin < coalesce(ended_at, 'infinity')
),

-- What a lost unit was worth in those bins.
prices as (
    select
        group_id,
        product_id,
        started_at,
        fsum(stockout_lost_revenue) / nullif(fsum(stockout_lost_sales), 0) as price,
        count(stockout_lost_revenue) > 0 as has_price
    from touched
    inner join bins using (bin_number)
    inner join {{ ref('lm_demand') }} using (group_id, product_id, bin)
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
left join prices using (group_id, product_id, started_at)
order by group_id, product_id, started_at
