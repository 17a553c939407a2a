-- A group's loss is the same in every mart, and the stock-outs that are listed cost no more.
-- A refresh leaves lm_market as it was.
with demand as (
    select group_id, fsum(stockout_lost_sales) as by_product from {{ ref('lm_demand') }} group by all
),

market as (
    select group_id, fsum(stockout_lost_sales) as by_bin from {{ ref('lm_market') }} where {{ (not lm_run().is_refresh) | lower }} group by all
),

stockouts as (
    select group_id, fsum(stockout_lost_sales) as listed from {{ ref('lm_stockouts') }} group by all
)

select group_id, stockout_lost_sales, by_product, by_bin, listed
from {{ ref('lm_fits') }}
left join demand using (group_id)
left join market using (group_id)
left join stockouts using (group_id)
where greatest(abs(by_product - stockout_lost_sales), abs(by_bin - stockout_lost_sales), listed - stockout_lost_sales)
    > 1e-6 * (1 + stockout_lost_sales)
