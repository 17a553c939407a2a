{# One row per group and product that has not sold there, but that an offer, a count, an order or the product list puts there. #}
{%- set listed = lm_columns_of('stg_products') %}
{%- set parts = lm_columns_of('stg_groups') | reject('in', ['group_id', 'store']) | select('in', listed) | list %}

with sold as (
    select group_id, product_id from {{ ref('int_sold_products') }}
),

products as (
    select * from {{ ref('stg_products') }}
),

groups as (
    select *, count(*) over () = 1 or (store is not null and count(*) over (partition by store) = 1) as is_whole_store
    from {{ ref('stg_groups') }}
    inner join (select group_id, count(*) as product_count from sold group by group_id) using (group_id)
),

-- Stock lists often hold every product for every store, so a count of nothing places none.
named as materialized (
    select distinct group_id, product_id from {{ ref('stg_offers') }} where set_aside is null
    union
    select group_id, product_id from {{ ref('stg_stock') }} where on_hand > 0 or on_order > 0
    union
    select group_id, product_id from {{ ref('stg_open_orders') }}
),

-- Without a group, only a product that has sold nowhere is placed: a chain's list says nothing of one store's range.
homeless as (
    select product_id, products.* exclude (product_id)
    from (
        select product_id from named where group_id is null
        union
        select product_id from {{ ref('int_listings') }} where said is distinct from 'ended' and replaced_by is null
    )
    anti join sold using (product_id)
    anti join (select product_id from named semi join groups using (group_id)) using (product_id)
    anti join (select replaced_by as product_id from {{ ref('int_listings') }} semi join sold using (product_id)) using (product_id)
    left join products using (product_id)
),

categories as (
    select distinct group_id, category from sold inner join products using (product_id)
    union
    select group_id, category from groups
),

homes as (
    select group_id, product_id from homeless, groups where is_whole_store
    union
    select group_id, homeless.product_id
    from homeless
    inner join categories using (category)
    inner join groups using (group_id)
    where (product_count > 1 or groups.category is not null)
        {%- for part in parts %}
        and coalesce(groups.{{ lm_name(part) }} = homeless.{{ lm_name(part) }}::varchar, true)
        {%- endfor %}
),

-- A successor goes wherever its forerunner sold, unless it has its own place in that store.
successors as (
    select group_id, replaced_by as product_id
    from sold
    inner join {{ ref('int_listings') }} using (product_id)
    inner join groups using (group_id)
    anti join (select store, product_id as replaced_by from sold inner join groups using (group_id)) using (store, replaced_by)
    where replaced_by is not null
)

select group_id, product_id
from (from named union from homes union from successors)
semi join groups using (group_id)
anti join sold using (group_id, product_id)
where product_id is not null
