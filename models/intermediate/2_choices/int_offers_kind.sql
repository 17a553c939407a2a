{# One row: whether the offers are a log of stock-outs, in which `available = false` with no end is no ending. #}
with offers as not materialized (
    select * from {{ ref('stg_offers') }} where set_aside is null
),

latest as (
    select group_id, product_id, max(valid_from) as last_from from offers group by all
),

outages as (
    select coalesce(valid_to <= last_sale_at + interval 1 day, valid_from < last_from) as is_over
    from offers
    inner join latest on latest.group_id is not distinct from offers.group_id and latest.product_id = offers.product_id
    cross join {{ ref('int_period') }}
    where not available and valid_from <= last_sale_at
)

select count(*) filter (is_over) > count(*) filter (not is_over) as logs_stockouts from outages
