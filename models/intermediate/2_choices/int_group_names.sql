{# One row per group: what the user calls it, and says of it. #}
{%- set own = ['group_id', 'store', 'category'] -%}
{%- set added = ['name', 'store_name'] -%}
{%- set parts = lm_columns_of('stg_groups') -%}

with groups as (
    select * from {{ ref('stg_groups') }}
    union all by name
    select * exclude (new_family) from {{ ref('int_new_groups') }}
),

stores as (
    select * from {{ ref('stg_stores') }}
),

categories as (
    select group_id, category from {{ ref('int_families') }}
    union all
    select group_id, category from {{ ref('int_new_groups') }}
)

select
    groups.group_id,
    if(
        stores.name is not null and starts_with(groups.group_id, groups.store),
        stores.name || groups.group_id[length(groups.store) + 1:],
        groups.group_id
    ) as name,
    groups.store,
    coalesce(stores.name, groups.store) as store_name,
    categories.category
    {{- lm_attributes('stg_groups', 'groups', 'group_', added, own) }}
    {{- lm_attributes('stg_stores', 'stores', 'store_', parts + added, ['store_id', 'name']) }}
from groups
inner join categories using (group_id)
left join stores on stores.store_id = groups.store
