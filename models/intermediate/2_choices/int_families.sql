{#
    One row per group, with its family: the groups that learn from each other, and are built together.
    That is one category across stores or, without categories, the groups linked by products in common.
#}
{%- set block_series, block_groups = 1000, 4 %}

with recursive products as (
    select * from {{ ref('int_sold_products') }}
),

-- A group whose id names no category still has one if all its products share it.
groups as (
    select
        group_id,
        coalesce(any_value(parts.category), if(count(distinct listed.category) = 1, min(listed.category), null)) as category,
        greatest(count_if(not (is_sparse and may_merge)), least(count(*), {{ lm_number('max_products', 2, 1000000, whole=true) }}))::integer as n_products
    from products
    left join {{ ref('stg_groups') }} as parts using (group_id)
    left join {{ ref('stg_products') }} as listed using (product_id)
    group by group_id
),

links as materialized (
    select group_id, product_id from products semi join (select group_id from groups where category is null) using (group_id)
),

-- The first group's id spreads from group to product to group, until no group learns of an earlier one.
spread(group_id, first_group_id) using key (group_id) as (
    select distinct group_id, group_id from links
    union all
    select links.group_id, min(reached.first_group_id)
    from (
        select product_id, min(first_group_id) as first_group_id from spread inner join links using (group_id) group by product_id
    ) as reached
    inner join links using (product_id)
    inner join recurring.spread as known on known.group_id = links.group_id
    where reached.first_group_id < known.first_group_id
    group by links.group_id
),

-- A large family is cut into even blocks, in the order of a hash, so that a new store moves few others.
families as (
    select
        group_id,
        category,
        n_products,
        coalesce('category ' || category, 'like ' || first_group_id) as whole,
        count(*) over alike as n_groups,
        least(sum(n_products) over alike // {{ block_series }}, n_groups // {{ block_groups }}) as blocks,
        (row_number() over (alike order by md5(group_id)) - 1) * blocks // n_groups + 1 as block,
        whole || if(blocks > 1, ' #' || block, '') as family
    from groups
    left join spread using (group_id)
    window alike as (partition by category, first_group_id)
)

select group_id, category, family, n_products from families
