{#
    One row per group, with its family: the groups that learn from each other, and are built together.
    That is one category across stores or, without categories, the groups linked by products in common.
#}
{%- set block_series, block_groups = 1000, 4 %}

with recursive names as (
    select * from {{ ref('int_group_names') }}
),

products as materialized (
    select group_id, product_id, choice_key from {{ ref('int_products') }} where split = 'full' and not is_competitor
),

links as materialized (
    select * from products semi join (select group_id from names where category is null) using (group_id)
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
        n_products,
        coalesce('category ' || category, 'like ' || first_group_id) as whole,
        count(*) over alike as n_groups,
        least(sum(n_products) over alike // {{ block_series }}, n_groups // {{ block_groups }}) as blocks,
        (row_number() over (alike order by md5(group_id)) - 1) * blocks // n_groups + 1 as block,
        whole || if(blocks > 1, ' #' || block, '') as family
    from names
    inner join (select group_id, count(distinct choice_key)::integer as n_products from products group by group_id) using (group_id)
    left join spread using (group_id)
    window alike as (partition by category, first_group_id)
)

select
    group_id,
    families.family,
    families.n_products
    {{- lm_attributes('int_group_names', 'names', 'group_', ['family', 'n_products'], ['group_id']) }}
from names
inner join families using (group_id)
