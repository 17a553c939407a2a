{# One row per group and product. #}
select * from {{ ref('int_product_labels') }} order by group_id, product_id
