{# One row per fitted group. #}
with prices as (
    select group_id, bool_or(has_price) as has_price
    from {{ ref('int_usual_values') }}
    where split = 'full' and has_sales
    group by all
)

select
    group_id,
    identification,
    -- With no stock-outs nothing was lost to them, whatever the market's size.
    if(
        stockout_lost_sales = 0 and coalesce(stockout_lost_sales_high, 0) = 0,
        'identified',
        identification
    ) as stockout_identification,
    has_price
from {{ lm_results('fits') }}
left join prices using (group_id)
where status = 'ok'
