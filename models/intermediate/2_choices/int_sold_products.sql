{#
    One row per group and product that has sold. Each gets a row for every bin. Where most of a large shop's
    products sell too seldom for that to be worth the time, those of them that no other source names may be merged.
#}
with sold as (
    select group_id, product_id, {{ lm_is_sparse('count(*)', 'min(slot)', '(select history_slots from ' ~ ref('int_splits') ~ " where split = 'full')") }} as is_sparse
    from {{ ref('int_slot_sales') }}
    group by group_id, product_id
),

shop as (
    select count_if(is_sparse) > greatest({{ lm_number('max_sparse_products', 0, 1000000000, whole=true) }}, count(*) / 2) as is_mostly_sparse
    from sold
),

named as (
    {%- for source in ['stg_stock', 'stg_offers', 'stg_scenarios', 'stg_overrides', 'stg_open_orders'] %}
    select product_id from {{ ref(source) }}, shop where is_mostly_sparse
    union
    {%- endfor %}
    select product_id from {{ ref('int_listings') }} where said = 'new'
)

select sold.*, is_mostly_sparse and named.product_id is null as may_merge
from sold
cross join shop
left join named using (product_id)
