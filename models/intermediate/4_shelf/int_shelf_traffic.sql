{# One row per group and hour (or slot, for sales without times) with a basket in its store. #}
{{ config(materialized='view') }}

with stores as (
    select group_id, '' as store from {{ ref('int_groups') }} where split = 'full'
),

visits as (
    select
        store,
        if(grain in ('time', 'hour'), date_trunc('hour', sold_at), sold_at) as visited_at,
        count(distinct basket_id) as baskets
    from {{ ref('stg_transactions') }}
    inner join stores using (group_id)
    cross join {{ ref('int_period') }}
    where is_sale and basket_id is not null
    group by all
),

-- A group that is its whole store would be told only its own sales.
shared_stores as (
    select * from stores qualify count(*) over (partition by store) > 1
)

select group_key, visited_at, baskets
from visits
inner join shared_stores using (store)
inner join {{ ref('int_groups') }} using (group_id)
where visited_at < cutoff_at
