{# One row per group and hour (or period, for totals) with a basket in its store. #}
{{ config(materialized='view') }}

with stores as (
    select group_id, coalesce(store, '') as store from {{ ref('stg_groups') }}
),

-- A group that is its whole store would be told only its own sales.
shared_stores as (
    select * from stores qualify count(*) over (partition by store) > 1
),

hours as materialized (
    select store, date_trunc('hour', sold_at) as hour, count(distinct basket_id) as baskets
    from {{ ref('stg_transactions') }}
    inner join shared_stores using (group_id)
    where is_sale and basket_id is not null and {{ lm_since('sold_at', 'context_from') }}
    group by all
),

visits as (
    select
        split,
        store,
        if(settings.grain = 'totals', date_trunc('day', hour), hour) as visited_at,
        sum(baskets) as baskets
    from hours, {{ ref('int_shelf_settings') }} as settings
    group by all
)

select group_key, visited_at, baskets
from visits
inner join shared_stores using (store)
inner join {{ ref('int_groups') }} using (split, group_id)
where visited_at < cutoff_at
