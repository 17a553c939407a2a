{# One row per stock count. A null group_id holds in every group that sells the product. #}
with counted as (
    select * from {{ ref('source_stock') }} where _error is null and isfinite(on_hand) and counted_at is not null
),

beside_sales as not materialized (
    select * from {{ ref('source_transactions') }} where _error is null and isfinite(on_hand)
),

sale_times as (
    select
        sold_at,
        lead(sold_at) over (order by sold_at) as next_at,
        sold_at - lag(sold_at) over (order by sold_at) as gap
    from (select distinct sold_at from beside_sales)
),

-- A total closes when its hour, day, week or month ends. A till line closes at once.
period_ends as (
    select
        sold_at,
        case
            when bool_or(sold_at <> date_trunc('hour', sold_at)) over () then sold_at
            when min(gap) over () < interval 23 hours then sold_at + interval 1 hour
            when coalesce(min(gap) over () < interval 7 days, true) then date_trunc('day', sold_at) + interval 1 day
            else coalesce(next_at, sold_at + gap)
        end as ends_at
    from sale_times
)

-- Rows for one instant are places in the store, or stores in the group.
select
    group_id,
    product_id,
    if(is_closing and counted_at::time = time '00:00', counted_at + interval 1 day, counted_at) as counted_at,
    sum(on_hand) as on_hand,
    sum(on_order) as on_order,
    coalesce(is_closing, false) as is_closing,
    min(expires_at) filter (on_hand > 0) as expires_at,
    list_sort(list(struct_pack(expires_at, on_hand)) filter (expires_at is not null and on_hand > 0)) as lots
from counted
group by all

union all

-- Several lines of one day may each show the running stock.
select
    coalesce(group_id, 'all'),
    product_id,
    if(is_closing, ends_at, sold_at),
    if(is_closing, min(on_hand), max(on_hand)),
    null,
    coalesce(is_closing, false),
    null,
    null
from beside_sales
inner join period_ends using (sold_at)
group by group_id, product_id, sold_at, ends_at, is_closing
