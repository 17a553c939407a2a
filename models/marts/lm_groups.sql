{# One row per group. #}
select * from {{ ref('int_group_labels') }} order by group_id
