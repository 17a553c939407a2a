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

new_groups as (
    select group_id, store, product_id, is_own_group from {{ ref('stg_new_groups') }}
),

-- Stock lists often hold every product for every store, so a count of nothing places none.
named as materialized (
    select distinct group_id, product_id from {{ ref('stg_offers') }} where set_aside is null
    union
    select group_id, product_id from {{ ref('stg_stock') }} where on_hand > 0 or on_order > 0
    union
    select group_id, product_id from {{ ref('stg_open_orders') }}
),

lately as (
    select greatest(last_sale_at - {{ lm_days('withdrawn_after_days') }}, first_sale_at) as lately_at from {{ ref('int_period') }}
),

offered as (
    select group_id, product_id, min(valid_from) > any_value(lately_at) as is_new
    from {{ ref('stg_offers') }}, lately
    where set_aside is null and available
    group by group_id, product_id
),

-- A chain's launch is still to come in the other stores once one has had a delivery or a sale.
chain_launches as (
    select product_id from {{ ref('int_listings') }} anti join (from offered where group_id is not null) using (product_id) where said = 'new'
    union
    select product_id from offered where group_id is null and is_new
),

established as (
    select product_id
    from {{ ref('int_slot_sales') }}
    semi join chain_launches using (product_id)
    semi join (select slot from {{ ref('int_slots') }}, lately where starts_at <= lately_at) using (slot)
),

-- Else only a product that has sold nowhere is placed without a group: a chain's list says nothing of one store's assortment.
homeless as (
    select product_id, products.* exclude (product_id)
    from (
        select product_id
        from (
            select product_id from named where group_id is null
            union
            select product_id from {{ ref('int_listings') }} where said is distinct from 'ended' and replaced_by is null
        )
        anti join sold using (product_id)
        anti join (from named semi join (select group_id from groups union select group_id from new_groups) using (group_id)) using (product_id)
        union
        select product_id from chain_launches anti join established using (product_id)
    )
    anti join (select replaced_by as product_id from {{ ref('int_listings') }} semi join sold using (product_id)) using (product_id)
    left join products using (product_id)
),

categories as (
    select distinct group_id, category from sold inner join products using (product_id)
    union
    select group_id, category from groups
),

launches as (
    select product_id from {{ ref('int_listings') }} where said = 'new'
    union
    select product_id from {{ ref('stg_open_orders') }}
    union
    select product_id from {{ ref('stg_stock') }} where on_order > 0
    union
    select product_id from offered where is_new
),

homes as (
    select group_id, homeless.product_id
    from homeless
    cross join groups
    anti join (
        select product_id from new_groups left join products using (product_id)
        where is_own_group or (product_id in (from launches) and category is not null)
    ) using (product_id)
    where is_whole_store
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
),

placed as (
    select group_id, product_id
    from (from named union from homes union from successors)
    semi join groups using (group_id)
    anti join sold using (group_id, product_id)
    where product_id is not null
),

-- Lists may cover more than the sales do, so only a launch starts a category.
founders as (
    select new_groups.group_id, new_groups.product_id
    from (
        select * from new_groups semi join named using (group_id, product_id)
        union
        select * from new_groups semi join homeless using (product_id)
    ) as new_groups
    left join products using (product_id)
    anti join (select store, product_id from placed inner join groups using (group_id)) as housed
        on housed.product_id = new_groups.product_id and housed.store is not distinct from new_groups.store
    where new_groups.product_id in (from launches)
        or (is_own_group and coalesce(category, '') in (select coalesce(category, '') from sold left join products using (product_id)))
)

select * from placed union all select * from founders
