{# One row per group and product, and one for a group's (other). #}
with products as (
    select * from {{ ref('int_products') }} where split = 'full' and not is_competitor
),

groups as (
    select group_id, store, category from {{ ref('stg_groups') }}
    union all
    select group_id, store, category from {{ ref('int_new_groups') }}
),

listed as (
    select * from {{ ref('stg_products') }}
),

-- The latest name, where a product was renamed.
names_sold_under as (
    select product_id, arg_max(product_name, (sold_at, product_name)) as name
    from {{ ref('source_transactions') }}
    where product_name is not null and _error is null
    group by product_id
),

labelled as (
    select group_id, product_id, choice_id from products
    union
    select group_id, choice_id, choice_id from products
)

select
    labelled.group_id,
    labelled.product_id,
    coalesce(listed.name, names_sold_under.name, labelled.product_id) as name,
    groups.store,
    coalesce(groups.category, listed.category) as category,
    listed.brand,
    listed.cost,
    listed.pack_size,
    listed.lead_time_days,
    labelled.choice_id as counted_as
    {{- lm_attributes('stg_products', 'listed', 'product_', ['group_id', 'store', 'counted_as'], ['product_id', 'name', 'category', 'brand', 'cost', 'pack_size', 'lead_time_days']) }}
from labelled
left join groups using (group_id)
left join listed on listed.product_id = labelled.product_id
left join names_sold_under on names_sold_under.product_id = labelled.product_id
