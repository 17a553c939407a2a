{# One row per group that has no sales yet. It joins the family that it can learn most from. #}
with products as (
    select product_id, category from {{ ref('stg_products') }}
),

groups as (
    select distinct on (group_id) parts.* exclude (is_own_group), coalesce(parts.category, products.category) as kind
    from {{ ref('stg_new_groups') }} as parts
    semi join {{ ref('int_unsold_products') }} using (group_id, product_id)
    left join products using (product_id)
    order by product_id
),

families as (
    select * from {{ ref('int_families') }}
),

by_product as (
    select product_id, min(family) as family
    from {{ ref('int_sold_products') }}
    semi join groups using (product_id)
    inner join families using (group_id)
    group by product_id
),

by_category as (
    select category as kind, min(family) as family from families group by category
)

select
    groups.* exclude (product_id, kind) replace (kind as category),
    coalesce(by_product.family, by_category.family, (select min(family) from families)) as new_family
from groups
left join by_product using (product_id)
left join by_category using (kind)
